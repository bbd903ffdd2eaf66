"""Wires settings, the store and the outside clients into a Temporal worker. `python worker.py` runs it."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import timedelta

from temporalio.worker import Interceptor, Worker
from temporalio.worker.workflow_sandbox import SandboxedWorkflowRunner, SandboxRestrictions

from activities.outside.client import Outside
from activities.runner import Runner
from hosting.installation import Installation
from workflows.catalogue import all_workflows


def workflow_runner() -> SandboxedWorkflowRunner:
    return SandboxedWorkflowRunner(restrictions=SandboxRestrictions.default.with_passthrough_all_modules())


@asynccontextmanager
async def working(
    installation: Installation,
    outside: Outside,
    outage_limit: timedelta = timedelta(minutes=10),
    interceptors: Sequence[Interceptor] = (),
) -> AsyncIterator[Worker]:
    """Run a worker for as long as the block lasts. Steps that are under way get time to finish."""
    worker = Worker(
        installation.client,
        task_queue=installation.task_queue,
        workflows=all_workflows(),
        activities=Runner(installation.store, installation.relay, outside, outage_limit).activities(),
        workflow_runner=workflow_runner(),
        interceptors=interceptors,
        graceful_shutdown_timeout=timedelta(seconds=20),
        sticky_queue_schedule_to_start_timeout=timedelta(seconds=2),
    )
    async with worker:
        relaying = asyncio.create_task(installation.relay.keep_sending())
        try:
            yield worker
        finally:
            relaying.cancel()
