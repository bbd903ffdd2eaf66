"""Seeds: each deals out faults to a random scenario, and holds the run to the invariants."""

import asyncio
import shutil
import traceback
from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass, field
from random import Random

from tests.simulation.comparison import differences
from tests.simulation.invariants import breaches
from tests.simulation.reference.world import World
from tests.simulation.run import Run
from tests.simulation.scenarios import write_scenario

SEEDS_PER_SCENARIO = 4
"""They share its run without faults."""
POSTGRES_EVERY = 9
PROBABILITY = 0.08
PATIENCE = 900
"""Seconds after which a run is taken to hang."""


@dataclass
class Verdict:
    seed: int
    outcome: str = ""
    breaches: list = field(default_factory=list)
    faults: Counter = field(default_factory=Counter)


class Campaign:
    def __init__(self, folder):
        self.folder, self._calm, self._postgres = folder, {}, asyncio.Lock()

    async def judge(self, seed):
        """The folder of a seed that fails is kept."""
        number, folder = seed // SEEDS_PER_SCENARIO, self.folder / f"seed-{seed}"
        if number not in self._calm:
            self._calm[number] = asyncio.create_task(self._without_faults(number))
        try:
            scenario, calm, wrong = await self._calm[number]
            evidence = await self._with_faults(seed, scenario, folder, len(calm.journal.splitlines()) - 1)
        except Exception:
            return Verdict(seed, breaches=[f"the run did not end: {traceback.format_exc(limit=-3)}"])
        if not (found := wrong + breaches(evidence, calm, World(scenario))):
            shutil.rmtree(folder)
        return Verdict(seed, evidence.result["outcome"], found, evidence.faults)

    async def _without_faults(self, number):
        folder = self.folder / f"scenario-{number}"
        scenario, expected = write_scenario(number, folder)
        async with asyncio.timeout(PATIENCE), Run(scenario, folder / "calm").staged() as run:
            calm = await run.play()
        for file in run.home.folder.glob("temporal.*"):
            file.unlink()
        return scenario, calm, [f"the readings give another result: {d}" for d in differences(expected, calm.result)]

    async def _with_faults(self, seed, scenario, folder, entries):
        random, on_postgres = Random(seed), seed % POSTGRES_EVERY == 0
        strikes = [Run.kill_worker, Run.restart_temporal, Run.lose_database]
        strikes += random.choices(strikes, k=random.randint(0, 1))
        async with (
            self._postgres if on_postgres else nullcontext(),
            asyncio.timeout(PATIENCE),
            Run(scenario, folder, seed, PROBABILITY, on_postgres).staged() as run,
        ):
            return await run.play([(random.randint(run.begun + 1, entries), strike) for strike in strikes])
