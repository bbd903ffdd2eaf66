"""Sends notifications from the store's outbox to the workflows, starting any that is not running."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import structlog
from sqlalchemy.exc import SQLAlchemyError
from temporalio.client import Client
from temporalio.service import RPCError, RPCStatusCode

from store.database import Store, as_writer

WORKFLOWS = {
    "D": "Default",
    "P": "CoolingOff",
    "S": "DailySettlement",
    "R": "Recovery",
    "M": "Motion",
    "T": "Errand",
    "E": "ContractEvents",
    "F": "CftcReport",
}
"""Workflow types by the first letter of the id. A workflow of any other letter is started by its parent."""
UNREACHABLE = (RPCError, RuntimeError, TimeoutError)
"""What a call to Temporal raises. A client that has never connected raises RuntimeError."""
_OFFER_SECONDS, _SPARED_SECONDS = 5, 30
log = structlog.get_logger()


@contextmanager
def ignoring_not_found() -> Iterator[None]:
    """Carry on after the block if Temporal answers that it has no such thing."""
    try:
        yield
    except RPCError as error:
        if error.status != RPCStatusCode.NOT_FOUND:
            raise


class Trouble(NamedTuple):
    cause: str
    at: float
    attempts: int


@dataclass(frozen=True)
class Relay:
    store: Store
    client: Client
    task_queue: str
    troubles: dict[str, Trouble] = field(default_factory=dict, init=False, compare=False)
    """The workflows that this process could not wake. Their notifications stay in the outbox."""

    async def send(self) -> None:
        """Send all notifications. If one cannot be sent, this raises after trying all the others.

        A notification can safely arrive twice: it only makes a workflow read the store again.
        """
        for failure in await self._send():
            raise failure

    async def offer(self) -> None:
        """Try to send the outbox after a write, without failing or waiting long. The workers send whatever is left."""
        spared = {each for each, trouble in self.troubles.items() if time.monotonic() - trouble.at < _SPARED_SECONDS}
        with suppress(SQLAlchemyError):
            for failure in await self._send(spared, _OFFER_SECONDS):
                log.warning("recorded, and its workflow will be told later", cause=_cause(failure))

    async def keep_sending(self, seconds: float = 2) -> None:
        """Send the outbox for ever. This picks up notifications whose writer stopped before sending them."""
        while True:
            try:
                failures = await self._send(patience=3 * _OFFER_SECONDS)
            except Exception as error:
                failures = [error]
            for cause in set(map(_cause, failures)):
                log.error("ALERT: a notification cannot reach a workflow", cause=cause, workflows=sorted(self.troubles))
            await asyncio.sleep(seconds)

    async def _send(self, spared: set[str] | None = None, patience: float | None = None) -> list[Exception]:
        unsent = await asyncio.to_thread(self.store.news)
        topics, failures = defaultdict(set), {}
        for news in unsent:
            topics[news.workflow].update(news.topics)
        for workflow in self.troubles.keys() - topics.keys():
            del self.troubles[workflow]

        async def tell(workflow: str) -> None:
            try:
                await asyncio.wait_for(self._wake(workflow, sorted(topics[workflow])), patience)
            except UNREACHABLE as error:
                attempts = self.troubles[workflow].attempts if workflow in self.troubles else 0
                self.troubles[workflow] = Trouble(_cause(error), time.monotonic(), attempts + 1)
                failures[workflow] = error
            else:
                self.troubles.pop(workflow, None)

        tried = topics.keys() - (spared or set())
        await asyncio.gather(*(tell(workflow) for workflow in topics if workflow in tried))
        if sent := [news.id for news in unsent if news.workflow in tried and news.workflow not in failures]:
            await as_writer(lambda: self.store.mark_sent(sent))
        return list(failures.values())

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
        with ignoring_not_found():
            await self.client.get_workflow_handle(workflow).signal("wake", topics)


def _cause(error: Exception) -> str:
    return str(getattr(error, "orig", error)).partition("\n")[0] or "Temporal does not answer."
