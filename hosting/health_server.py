"""A worker's /healthz, /readyz and /metrics."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from hosting import health
from hosting.installation import Installation
from playbook.model import Refusal


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are the worker's, and probes are answered until it has stopped."""
        yield


def _app(installation: Installation) -> Starlette:
    async def alive(_: Request) -> Response:
        return PlainTextResponse("Alive.")

    async def ready(_: Request) -> Response:
        problems = await health.problems(installation)
        return PlainTextResponse(" ".join(problems) or "Ready.", 503 if problems else 200)

    async def metrics(_: Request) -> Response:
        return Response(await health.metrics(installation), media_type=health.METRICS_TYPE)

    return Starlette(routes=[Route("/healthz", alive), Route("/readyz", ready), Route("/metrics", metrics)])


@asynccontextmanager
async def serving_health(installation: Installation, host: str, port: int) -> AsyncIterator[None]:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise Refusal(f"DMP_HEALTH_HOST, DMP_HEALTH_PORT: cannot listen on {host}:{port}. {error.strerror}") from None
    server = _Server(uvicorn.Config(_app(installation), lifespan="off", log_config=None, log_level="warning"))
    serving = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = True
        await serving
