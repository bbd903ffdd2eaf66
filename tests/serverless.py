"""The real workflows and the real runner, stepped in this process with no Temporal server.

It is for tests of rules and money. What Temporal itself does, such as retries, timers and replay, needs a real server.
"""

import asyncio
from collections import Counter
from contextlib import asynccontextmanager, closing, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from datetime import timedelta
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple
from unittest.mock import AsyncMock, patch
from uuid import uuid4

from temporalio.testing import ActivityEnvironment

from activities.mechanisms import gates
from activities.mechanisms.steps import Ballot, Outcome, Pause, Step
from activities.outside.client import Outside
from activities.runtime.relay import WORKFLOWS
from activities.runtime.runner import Runner
from drills.cast import Cast
from drills.driver import Driver
from drills.loading import load_drill
from drills.result import result_of
from drills.script import Script
from drills.stage import prepare, simulator_beside
from hosting.installation import Installation
from playbook.signatures import PrivateKey
from store.audit import tables_of
from store.database import Store, sqlite_url
from store.journal import sealed
from store.topics import Topic
from tests.rig import scenario
from verifier.examination import examine
from workflows.catalogue import all_workflows

_RUN = ContextVar("run")


class _Wait(NamedTuple):
    step: Step
    outcome: Outcome
    since: int
    over: asyncio.Event


class _Stepped:
    """Takes the place of `Procedure` under a workflow's class."""

    def __init__(self, workflows, case):
        super().__init__()
        self.workflows, self.case, self.turns = workflows, case, Counter()

    async def step(self, function, subject=""):
        self.turns[function, subject] += 1
        step = Step(name=function.__name__, case=self.case, subject=str(subject), turn=self.turns[function, subject])
        while not (taken := await self.workflows.take(step)).outcome.done:
            self.workflows.waits.append(taken)
            await taken.over.wait()
        return taken.outcome.answer

    async def start_child(self, name, case):
        return self.workflows.start(case, name)

    async def finish(self, result):
        return result


@contextmanager
def outside_temporal():
    """What the workflows ask of the SDK directly."""
    with patch("temporalio.workflow.patched", lambda name: True), patch("temporalio.workflow.info", _RUN.get):
        yield


class Workflows:
    """All of a store's workflows. A waiting step runs again only on its own topics, or at its time."""

    def __init__(self, store, outside, now):
        self.store, self.now, self.waits, self.seen = store, now, [], 0
        self.runner = Runner(store, AsyncMock(), outside, timedelta())
        self._one_at_a_time, self._heard, self._running, self._faults = asyncio.Lock(), [], {}, []
        self._branches, self._taking, self._taken = set(), 0, 0

    async def take(self, step):
        self._branches.add(asyncio.current_task())
        self._taking += 1
        async with self._one_at_a_time:
            environment, since, now = ActivityEnvironment(), len(self._heard), self.now()
            environment.info = replace(environment.info, started_time=now, scheduled_time=now, attempt=1)
            try:
                outcome = await environment.run(self.runner._named(step.name), step)
            except Exception as fault:
                self._faults.append(fault)  # In a branch that nothing awaits yet, it would pass unseen.
                raise
            finally:
                self._taking, self._taken = self._taking - 1, self._taken + 1
            self._heard += [(step.case, topic) for topic in outcome.news]
        return _Wait(step, outcome, since, asyncio.Event())

    def start(self, case, name):
        async def run():
            _RUN.set(SimpleNamespace(run_id=str(uuid4())))
            kind = next(each for each in all_workflows() if each.__name__ == name)
            return await type(name, (_Stepped, kind), {})(self, case).run()

        self._running[case] = asyncio.create_task(run())
        return self._running[case]

    async def rest(self):
        """Return once no workflow has anything to do."""
        while True:
            taken = self._taken
            for _ in range(20):
                await asyncio.sleep(0)
            if self._taking or self._taken != taken:
                async with self._one_at_a_time:
                    continue
            for fault in self._faults:
                raise fault
            for done in [case for case, task in self._running.items() if task.done()]:
                self._running.pop(done).result()
                self.waits = [wait for wait in self.waits if wait.step.case != done]
            news = self.store.news(self.seen)
            for each in news:
                self.seen = each.id
                self._heard += [(each.workflow, topic) for topic in each.topics]
                if each.workflow not in self._running and each.workflow[0] in WORKFLOWS:
                    self.start(each.workflow, WORKFLOWS[each.workflow[0]])
            over = list(filter(partial(self._is_over, now=self.now()), self.waits))
            for wait in over:
                self.waits.remove(wait)
                wait.over.set()
            if not (news or over):
                return

    def _is_over(self, wait, now):
        wanted = {(wait.step.case, topic) for topic in (*wait.outcome.topics, Topic.EVERYTHING)}
        return wanted & set(self._heard[wait.since :]) or (wait.outcome.until and wait.outcome.until <= now)

    async def stop(self):
        """Branches that nothing awaits yet are ended too, and would each be reported as a lost exception."""
        asyncio.get_running_loop().set_exception_handler(lambda loop, cancelled: None)
        for task in (tasks := {*self._branches, *self._running.values()}):
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


class _Installation(Installation):
    relay = AsyncMock()

    async def decide(self, decision):
        ballot = Ballot(case=decision.decision.workflow, text=decision.model_dump_json())
        return await self.write("system", lambda tx: gates.record_decision(tx, ballot))


class _Driver(Driver):
    def __init__(self, store, drill, key):
        super().__init__(_Installation(store, None, ""), Script(drill, Cast(key)))
        self._clock = drill.begins
        self.simulator = simulator = simulator_beside(store, drill)
        outside = Outside(simulator.endpoints, drill=True, transport=simulator.transport)
        self.workflows = Workflows(store, outside, lambda: self._clock)

    async def rest(self):
        await self.workflows.rest()

    def pauses(self):
        return [Pause(step=wait.step.name, until=wait.outcome.until) for wait in self.workflows.waits]

    async def move_clock(self, moment):
        await super().move_clock(moment)
        self._clock = max(moment, self._clock)


def _without_threads():
    """Steps are taken one at a time here, so handing each transaction to a thread would only cost time."""
    loop = asyncio.get_running_loop()

    async def at_once(executor, work, *arguments):
        await asyncio.sleep(0)
        return work(*arguments)

    return patch.object(loop, "run_in_executor", at_once)


@asynccontextmanager
async def serverless(folder, path=None, database=None, **keys):
    """As `rig.rehearsal`, with no server: a drill that is set up and not yet played. Gives its stage and its driver."""
    drill, key = load_drill(path or scenario(folder, **keys)), PrivateKey.generate()
    folder.mkdir(parents=True, exist_ok=True)
    with outside_temporal(), _without_threads(), closing(Store(database or sqlite_url(folder / "dmp.db"))) as store:
        prepare(store, drill, key)
        driver = _Driver(store, drill, key)
        try:
            yield SimpleNamespace(installation=driver.installation, key=key, simulator=driver.simulator), driver
        finally:
            await driver.workflows.stop()


async def worked_out(folder, path=None, database=None, **keys):
    """As `rig.played`, with no server: a whole drill's result as JSON, and its journal, which must verify."""
    async with serverless(folder, path, database, **keys) as (stage, driver):
        await driver.play()
        with stage.installation.store.read() as tx:
            assert not examine(sealed(tx.lines(), stage.key), source=tables_of(tx).get).skipped
            return result_of(tx).model_dump(mode="json"), tx.journal()
