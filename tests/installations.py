"""A live installation in this process, with the simulator as its outside world."""

import asyncio
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from temporalio.client import Client
from temporalio.contrib.pydantic import pydantic_data_converter

from activities.outside.client import Outside
from drills.cast import Cast
from drills.driver import Driver
from drills.script import Script
from drills.simulator import Simulator
from drills.stage import prepare, simulator_beside
from hosting.embedded import EmbeddedTemporal
from hosting.home import Home
from hosting.installation import Installation
from hosting.settings import Settings
from hosting.temporal import connect
from store.database import Store, sqlite_url
from tests.stores import live
from worker import working


@dataclass
class Live:
    installation: Installation
    settings: Settings
    cast: Cast
    simulator: Simulator
    outside: Outside
    temporal: EmbeddedTemporal

    def worker(self, outage_limit=timedelta(minutes=10)):
        return working(self.installation, self.outside, outage_limit)

    async def until(self, view):
        return await eventually(lambda: self.installation.read(view))


async def eventually(question):
    """The first answer that is true. The limit only turns a hang into a failure."""
    async with asyncio.timeout(150):
        while not (answer := await question()):
            await asyncio.sleep(0.05)
    return answer


@asynccontextmanager
async def own_stage(folder, drill, key, url=None, outage_limit=timedelta(minutes=10)):
    """A drill on parts that the test chooses. Gives its driver and its simulator. Temporal is told no host's name."""
    with EmbeddedTemporal(folder) as temporal, closing(Store(url or sqlite_url(folder / "dmp.db"))) as store:
        prepare(store, drill, key)
        simulator = simulator_beside(store, drill)
        await temporal.ready()
        installation = Installation(store, await nameless(temporal), "dmp")
        async with working(installation, Outside(simulator.endpoints, transport=simulator.transport), outage_limit):
            yield Driver(installation, Script(drill, Cast(key))), simulator


async def nameless(temporal):
    return await Client.connect(temporal.address, data_converter=pydantic_data_converter, identity="test")


@asynccontextmanager
async def installed(folder, **settings):
    """No worker runs until the test starts one."""
    with EmbeddedTemporal(folder) as temporal:
        store, settings, cast = live(folder, **settings)
        await temporal.ready()
        with closing(store), Home(folder).serving(temporal.address, "dmp"):
            simulator = Simulator(now=lambda: datetime.now(UTC))
            outside = Outside(simulator.endpoints, transport=simulator.transport)
            installation = Installation(store, await connect(settings, temporal.address), "dmp")
            yield Live(installation, settings, cast, simulator, outside, temporal)
