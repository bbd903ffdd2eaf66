"""Faults that strike from inside a process: activities that fail after their commit, and disorderly Signals."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from random import Random

from temporalio import activity, client, worker
from temporalio.api.common.v1 import Payload
from temporalio.common import RawValue
from temporalio.exceptions import ApplicationError
from temporalio.service import RPCError

from drills.driver import Driver
from hosting.installation import Installation
from hosting.stuck import expected

FOREIGN = RawValue(Payload(metadata={"encoding": b"binary/encrypted", "encryption-key-id": b"another"}, data=b"?" * 40))
MALFORMED = (
    ("wake", []),
    ("wake", [7]),
    ("wake", ["status", "loss"]),
    ("wake", [b"\xff"]),
    ("decide", []),
    ("decide", [{"verdict": "approve"}]),
    ("approve", ["everything"]),
)


class FailAfterCommit(worker.Interceptor):
    """The activity does all of its work, and Temporal hears that it failed."""

    def __init__(self, seed, probability, tell, broken_key=""):
        """The step `broken_key` always fails once, and comes back under another idempotency key."""
        self.seed, self.probability, self.tell, self.broken_key = seed, probability, tell, broken_key

    def intercept_activity(self, next):
        return _Failing(next, self)


class _Failing(worker.ActivityInboundInterceptor):
    def __init__(self, next, fault):
        super().__init__(next)
        self.fault = fault

    async def execute_activity(self, input):
        fault, info = self.fault, activity.info()
        fails = (
            Random(f"{fault.seed}/{info.workflow_id}/{info.activity_id}/{info.attempt}").random() < fault.probability
        )
        if info.activity_type == fault.broken_key:
            input.args, fails = [input.args[0].but(turn=info.attempt)], info.attempt == 1
        result = await super().execute_activity(input)
        if fails:
            fault.tell("activities failed after their commit")
            raise ApplicationError("The simulation lost this answer.", type="Simulated")
        return result


class Disorder(client.Interceptor):
    """Delays Signals, so that they overtake one another, and sends some again much later."""

    def __init__(self, seed, probability, tell):
        self.random, self.probability, self.tell = Random(seed), probability, tell
        self.echoes = set()

    def intercept_client(self, next):
        return _Disordered(next, self)

    def strikes(self):
        return self.random.random() < self.probability

    async def send(self, send):
        if self.strikes():
            self.tell("Signals delayed")
            await asyncio.sleep(self.random.uniform(0, 0.3))
        if self.strikes():
            self.echo(send)
        return await send()

    def echo(self, send):
        async def later(seconds):
            await asyncio.sleep(seconds)
            with suppress(RPCError):
                await send()
                self.tell("Signals repeated")

        self.echoes.add(asyncio.create_task(later(self.random.choice([0, 0.05, 0.5, 2]))))

    def attached_to(self, connected):
        return client.Client(**connected.config() | {"interceptors": [self]})


class _Disordered(client.OutboundInterceptor):
    def __init__(self, next, disorder):
        super().__init__(next)
        self.disorder = disorder

    async def start_workflow(self, input):
        return await self.disorder.send(lambda: self.next.start_workflow(input))

    async def signal_workflow(self, input):
        return await self.disorder.send(lambda: self.next.signal_workflow(input))


@dataclass(frozen=True, kw_only=True)
class SignallingInstallation(Installation):
    """Sends some decisions as Signals. One that is held back is asked for again, and so arrives twice."""

    disorder: Disorder

    async def decide(self, decision):
        handle = self.client.get_workflow_handle(decision.decision.workflow)
        if self.disorder.strikes():
            self.disorder.echo(lambda: handle.signal("decide", decision))
        elif self.disorder.strikes() or self.disorder.strikes():
            self.disorder.tell("decisions sent as Signals")
            await handle.signal("decide", decision)
        else:
            await super().decide(decision)


class PatientDriver(Driver):
    """Holds the clock for a workflow that should be running and is not, until the worker's watch has started it."""

    _seen = 0

    async def move_clock(self, moment):
        """A decision that was held back may have closed its gate after the workflow was last seen at rest."""
        entries = await self.installation.read(lambda tx: tx.journal(self._seen))
        self._seen += len(entries)
        if voted_in := {entry.case for entry in entries if entry.event == "gate.vote"}:
            self.stir(*voted_in)
        else:
            await super().move_clock(moment)

    async def _rest(self, workflow, now, *tries):
        await super()._rest(workflow, now, *tries)
        if not self._standings[workflow].pauses and workflow in await self.installation.read(expected):
            await asyncio.sleep(0.5)
            self.stir(workflow)
