"""The product's worker in a process of its own, so that SIGKILL can take it."""

import asyncio
import gc
import multiprocessing
import os
import resource
import signal
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from random import Random

import worker
from activities.catalogue import catalogue
from activities.outside.client import Outside
from drills.loading import load_drill
from drills.stage import TASK_QUEUE, simulator_beside
from hosting.installation import Installation
from hosting.logs import configure_logs
from hosting.settings import load_settings
from hosting.temporal import connect
from hosting.watch import watching
from playbook.model import Frozen
from store.database import Store
from tests.simulation.faults import Disorder, FailAfterCommit
from workflows.catalogue import all_workflows

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload([__name__])
TOLD, STARTED = "fault: ", "workers started"
KEYS = "simulation:" + "A" * 43


def _load_before_the_forks():
    catalogue(), all_workflows()
    for model in (models := [Frozen]):
        models.extend(model.__subclasses__())
        model.model_rebuild(raise_errors=False)


_load_before_the_forks()


@dataclass(frozen=True)
class Orders:
    seed: int
    scenario: Path
    database: str
    effects: Path
    address: str
    probability: float
    broken_key: str


class WorkerProcess:
    def __init__(self, orders):
        self.orders, self.said = orders, bytearray()
        """All that its processes wrote to standard error."""
        self._process = None

    def start(self):
        self._starts = self.faults()[STARTED]
        self._reading, writing = FORKS.Pipe(duplex=False)
        self._process = FORKS.Process(target=_run, args=(self.orders, writing), daemon=True)
        self._process.start()
        writing.close()
        asyncio.get_running_loop().add_reader(self._reading, self._listen)

    def _listen(self):
        if text := os.read(self._reading.fileno(), 65536):
            self.said += text
        else:
            asyncio.get_running_loop().remove_reader(self._reading)
        return text

    @property
    def is_alive(self):
        return self._process.is_alive()

    @property
    def is_working(self):
        return self.faults()[STARTED] > self._starts

    def kill(self):
        if self._process and not self._reading.closed:
            self._process.kill()
            self._process.join()
            while self._listen():
                pass
            self._reading.close()

    @contextmanager
    def paused(self):
        os.kill(self._process.pid, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(self._process.pid, signal.SIGCONT)

    def fill_disk(self, full):
        """While its disk is full, the kernel refuses every write of this process to a file."""
        limits = (0 if full else resource.RLIM_INFINITY, resource.RLIM_INFINITY)
        resource.prlimit(self._process.pid, resource.RLIMIT_FSIZE, limits)

    def faults(self):
        lines = self.said.decode(errors="replace").splitlines()
        return Counter(line.removeprefix(TOLD) for line in lines if line.startswith(TOLD))


def _run(orders, pipe):
    gc.freeze()  # A collection would copy every page that the fork shares.
    gc.set_threshold(100_000)
    for stream in (1, 2):
        os.dup2(pipe.fileno(), stream)
    configure_logs("error")
    os.environ["RUST_BACKTRACE"] = "0"
    asyncio.run(_work(orders))


def _tell(fault):
    os.write(2, f"{TOLD}{fault}\n".encode())


async def _work(orders):
    store, random = Store(orders.database), Random(orders.seed)
    simulator = simulator_beside(store, load_drill(orders.scenario), orders.effects)
    for system in ("clearing", "website", "webhook") if orders.probability else ():
        simulator.fail(system, *random.choices([None, "lose-reply", "drop"], [6, 2, 1], k=20))
    outside = Outside(simulator.endpoints, drill=True, transport=simulator.transport)
    client = Disorder(orders.seed, orders.probability, _tell).attached_to(await _connected(orders.address))
    failing = FailAfterCommit(orders.seed, orders.probability, _tell, orders.broken_key)
    installation = Installation(store, client, TASK_QUEUE)
    async with (
        worker.working(installation, outside, interceptors=[failing], sandboxed=False),
        watching(installation, timedelta(seconds=3)),
    ):
        _tell(STARTED)
        await asyncio.to_thread(multiprocessing.parent_process().join)
        os._exit(0)


async def _connected(address):
    while True:
        try:
            return await connect(load_settings(codec_keys=KEYS), address)
        except ConnectionError:
            await asyncio.sleep(0.1)
