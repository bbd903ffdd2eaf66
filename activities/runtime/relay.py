"""Carries news from the store's outbox to the workflows, starting any that is not running."""

import asyncio
from collections import defaultdict
from dataclasses import dataclass

import structlog
from temporalio.client import Client
from temporalio.service import RPCError, RPCStatusCode

from store.database import Store

WORKFLOWS = {
    "D": "Default",
    "P": "CoolingOff",
    "S": "DailySettlement",
    "R": "Recovery",
    "M": "Motion",
    "T": "Errand",
    "E": "ContractEvents",
}
"""By the first letter of the id. A workflow of any other letter is started by its parent."""
log = structlog.get_logger()


@dataclass(frozen=True)
class Relay:
    store: Store
    client: Client
    task_queue: str

    async def send(self) -> None:
        """News can arrive twice, and does no harm: a workflow only looks at the store again."""
        if not (unsent := await asyncio.to_thread(self.store.news)):
            return
        topics = defaultdict(set)
        for news in unsent:
            topics[news.workflow].update(news.topics)
        await asyncio.gather(*(self._wake(workflow, sorted(its)) for workflow, its in topics.items()))
        await asyncio.to_thread(self.store.mark_sent, [news.id for news in unsent])

    async def keep_sending(self, seconds: float = 2) -> None:
        """For news whose writer stopped before it could send it."""
        while True:
            try:
                await self.send()
            except Exception as error:
                log.error("ALERT: news cannot reach the workflows", cause=str(getattr(error, "orig", error)))
            await asyncio.sleep(seconds)

    async def _wake(self, workflow: str, topics: list[str]) -> None:
        if name := WORKFLOWS.get(workflow[0]):
            await self.client.start_workflow(
                name,
                id=workflow,
                task_queue=self.task_queue,
                start_signal="wake",
                start_signal_args=[topics],
                static_summary=f"{name} {workflow}",
            )
            return
        try:
            await self.client.get_workflow_handle(workflow).signal("wake", topics)
        except RPCError as error:
            if error.status != RPCStatusCode.NOT_FOUND:
                raise
