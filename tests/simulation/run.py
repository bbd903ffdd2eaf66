"""One drill on its own store, Temporal server and worker process, with outages dealt out by a seed."""

import asyncio
from collections import Counter
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import dataclass
from random import Random

import sqlalchemy as sa
from temporalio.client import WorkflowUpdateRPCTimeoutOrCancelledError
from temporalio.service import RPCError

from drills.cast import Cast
from drills.loading import load_drill
from drills.result import result_of
from drills.script import Script
from drills.simulator_effects import replay
from drills.stage import TASK_QUEUE, prepare
from hosting.embedded import EmbeddedTemporal
from hosting.home import Home
from hosting.resumption import running
from hosting.settings import load_settings
from hosting.temporal import connect
from playbook import laws
from store import schema
from store.database import Store
from store.journal import sealed
from store.keys import key_at
from store.records import Payment
from tests import postgres
from tests.simulation.faults import FOREIGN, MALFORMED, Disorder, PatientDriver, SignallingInstallation
from tests.simulation.worker_process import KEYS, Orders, WorkerProcess

OUTAGES = (
    RPCError,
    WorkflowUpdateRPCTimeoutOrCancelledError,
    TimeoutError,
    sa.exc.OperationalError,
    sa.exc.InternalError,
)
FROZEN_SECONDS = 12
"""Longer than Temporal waits for a step or a workflow, and than PostgreSQL is told to wait for a writer."""
IMPATIENT = "?options=-cidle_in_transaction_session_timeout%3D9s"


@dataclass(frozen=True)
class Evidence:
    """All that a run left behind."""

    result: dict
    journal: bytes
    postings: list
    """(transaction, source, target, cents), as the database holds them."""
    effects: list
    faults: Counter
    log: str
    received: int
    """What the bank has had, by the store's list of payments."""
    broken_laws: frozenset
    """At any moment at which the workflows were at rest."""


def acted_on(effects):
    """The first request under each key. A repeat only asks how an order or a loan stands, and is recorded too."""
    first = {}
    for effect in effects:
        first.setdefault((effect.kind, effect.key), effect)
    return list(first.values())


class Run:
    def __init__(self, scenario, folder, seed=0, probability=0.0, on_postgres=False, broken_key=""):
        """`probability` is that of a fault at each activity and each Signal."""
        folder.mkdir(parents=True)
        self.drill, self.home, self.random = load_drill(scenario), Home(folder), Random(seed)
        self.on_postgres, self.faults, self._broken_laws = on_postgres, Counter(), set()
        self.url = postgres.fresh_database() + IMPATIENT if on_postgres else self.home.database_url
        self.key = key_at(self.home.signing_key)
        self.disorder = Disorder(seed, probability, lambda fault: self.faults.update([fault]))
        self._effects = folder / "simulator.jsonl"
        self._orders = lambda address: Orders(seed, scenario, self.url, self._effects, address, probability, broken_key)

    @asynccontextmanager
    async def staged(self):
        with EmbeddedTemporal(self.home.folder) as self.temporal, closing(Store(self.url)) as self.store:
            prepare(self.store, self.drill, self.key)
            self.begun = self.entries()
            await self.temporal.ready()
            client = self.disorder.attached_to(await connect(load_settings(codec_keys=KEYS), self.temporal.address))
            self.installation = SignallingInstallation(self.store, client, TASK_QUEUE, disorder=self.disorder)
            self.worker = WorkerProcess(self._orders(self.temporal.address))
            self.worker.start()
            try:
                yield self
            finally:
                for echo in self.disorder.echoes:
                    echo.cancel()
                self.worker.kill()
                (self.home.folder / "worker.log").write_bytes(self.worker.said)

    async def play(self, outages=()):
        """Each outage is a journal entry's number, and what strikes once that entry is written."""
        driver = PatientDriver(self.installation, Script(self.drill, Cast(self.key)))
        async with asyncio.TaskGroup() as group:
            playing = group.create_task(self._drive(driver))
            for entry, strike in sorted(outages, key=lambda outage: outage[0]):
                await self.until(lambda entry=entry: playing.done() or self.entries() >= entry)
                await strike(self)
            await self.until(playing.done)
        await asyncio.gather(*self.disorder.echoes)
        driver.stir()
        await self._drive(driver)
        return await self.installation.read(self._evidence)

    async def _drive(self, driver):
        """As a facilitator would, try again after an outage."""
        while True:
            try:
                return await driver.play(lambda: self.installation.read(self._check_laws))
            except OUTAGES:
                await asyncio.sleep(0.2)

    def _check_laws(self, tx):
        self._broken_laws.update(laws.breaches(tx.ledger))

    async def until(self, condition):
        while not condition():
            assert self.worker.is_alive, f"The worker ended by itself:\n{self.worker.said.decode()[-2000:]}"
            await asyncio.sleep(0.2)

    def entries(self):
        with self.store.engine.connect() as connection:
            return connection.scalar(sa.select(schema.head.c.seq))

    def _evidence(self, tx):
        columns = schema.postings.c
        postings = sa.select(columns.version, columns.source, columns.target, columns.cents).order_by(columns.id)
        return Evidence(
            result=result_of(tx).model_dump(mode="json"),
            journal=sealed(tx.lines(), self.key),
            postings=[tuple(row) for row in tx.connection.execute(postings)],
            effects=acted_on(replay(self._effects)),
            faults=self.faults + self.worker.faults(),
            log=self.worker.said.decode(errors="replace"),
            received=sum(each.amount for each in tx.all(Payment).values() if each.state in ("matched", "applied")),
            broken_laws=frozenset(self._broken_laws),
        )

    async def kill_worker(self):
        self.faults["workers killed"] += 1
        self.worker.kill()
        self.worker.start()

    async def freeze_worker(self):
        """When it thaws, it finishes steps that Temporal has given up on, beside their next attempts."""
        self.faults["workers frozen"] += 1
        await self.until(lambda: self.worker.is_working)
        with self.worker.paused():
            await asyncio.sleep(FROZEN_SECONDS)

    async def _any_workflow(self):
        """None if the drill has ended, and left none running."""
        for _ in range(20):
            with suppress(*OUTAGES):
                runs = await running(self.installation)
                if lasting := sorted(each for each in runs if not each.startswith("T")):  # An errand is soon gone.
                    return self.installation.client.get_workflow_handle(self.random.choice(lasting))
            await asyncio.sleep(0.5)
        return None

    async def terminate_workflow(self):
        if handle := await self._any_workflow():
            with suppress(RPCError):
                await handle.terminate(reason="The simulation")
                self.faults["workflows terminated"] += 1

    async def send_malformed_signals(self):
        """Three harmless ones, and every other time one under an unknown key, which wedges its run."""
        if not (handle := await self._any_workflow()):
            return
        with suppress(RPCError):
            for name, arguments in self.random.sample(MALFORMED, 3):
                await handle.signal(name, args=arguments)
                self.faults["malformed Signals"] += 1
            if self.random.random() < 0.5:
                plain = await connect(load_settings(), self.temporal.address)
                await plain.get_workflow_handle(handle.id).signal("wake", FOREIGN)
                self.faults["Signals under an unknown key"] += 1

    async def restart_temporal(self):
        self.faults["Temporal restarts"] += 1
        self.temporal.kill()
        await asyncio.sleep(self.random.uniform(0, 0.5))
        self.temporal.start()
        await self.temporal.ready()

    async def lose_database(self):
        self.faults["PostgreSQL restarts" if self.on_postgres else "SQLite outages"] += 1
        await self.until(lambda: self.worker.is_working)
        self.take_database(away=True)
        try:
            await asyncio.sleep(self.random.uniform(0.3, 1.5))
        finally:
            self.take_database(away=False)

    def take_database(self, away):
        if not self.on_postgres:
            self.worker.fill_disk(away)
        elif away:
            postgres.server().stop()
        else:
            postgres.server().start()
