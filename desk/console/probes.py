"""What probes and Prometheus ask, without signing in."""

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import PlainTextResponse

from desk.console.site import site_of
from hosting import health

router = APIRouter()


@router.get("/healthz")
async def alive() -> Response:
    return PlainTextResponse("ok\n")


@router.get("/readyz")
async def ready(request: Request) -> Response:
    problems = await health.problems(site_of(request).installation)
    return PlainTextResponse("\n".join(problems or ["ready"]) + "\n", 503 if problems else 200)


@router.get("/metrics")
async def metrics(request: Request) -> Response:
    """A count of open gates tells that something is afoot, so it is not given through the proxy that members use."""
    if "x-forwarded-for" in request.headers or "forwarded" in request.headers:
        raise HTTPException(404)
    return Response(await health.metrics(site_of(request).installation), media_type=health.METRICS_TYPE)
