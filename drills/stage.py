"""Setting a drill up: its own folder, store, Temporal server and simulated outside world."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import SecretStr

from activities.close_out.sponsors import EnrollBidder
from activities.drill import injections
from activities.outside.client import Outside
from activities.runtime.consequences import transaction
from activities.upkeep import books
from drills.cash_script import lender
from drills.cast import Cast
from drills.folder import STATE, claim, launched, locked
from drills.loading import Drill
from drills.planned import prices_for
from drills.simulator import Simulator
from drills.venue import Venue
from hosting.embedded import EmbeddedTemporal
from hosting.home import Home
from hosting.settings import Settings
from playbook.model import Refusal
from playbook.policy import Particulars
from playbook.products.terms import checked
from playbook.requests import Settlement, Variation
from playbook.signatures import PrivateKey, public_key
from store import founding
from store.database import Store
from store.keys import key_at

if TYPE_CHECKING:
    from hosting.installation import Installation

TASK_QUEUE = "dmp-drill"
INVENTED = Particulars(
    name="Example Clearing",
    contact="The facilitator",
    bank="Example Bank",
    routing="000000000",
    account="DRILL",
)
"""Details for a scenario that names no clearinghouse, so that its notices look real. No bank would accept this wire."""


@dataclass(frozen=True)
class Stage:
    drill: Drill
    home: Home
    key: PrivateKey
    installation: "Installation"
    simulator: Simulator
    temporal: EmbeddedTemporal

    @property
    def cast(self) -> Cast:
        return Cast(self.key)

    async def attend(self, work: Coroutine[None, None, None]) -> None:
        """Do the work, and give it up at once if the server dies: the SDK would go on retrying for minutes."""
        doing = asyncio.create_task(work)
        try:
            while not (await asyncio.wait([doing], timeout=0.5))[0]:
                if not self.temporal.is_running:
                    raise ConnectionError("The drill's Temporal server has stopped.")
            doing.result()
        finally:
            doing.cancel()
            await asyncio.gather(doing, return_exceptions=True)


@contextmanager
def claimed(folder: Path, drill: Drill) -> Iterator[Home]:
    """Lock a drill's folder and claim it for this scenario. A released name: drills themselves use `launched`."""
    with locked(folder) as home:
        claim(folder, drill.fingerprint)
        yield home


def prepare(store: Store, drill: Drill, key: PrivateKey, live_at: datetime | None = None) -> None:
    """Create the store, enroll the cast and load the books, unless that is done.

    `live_at` makes a live store instead.
    """
    clock = None if live_at else drill.begins
    kind: founding.Kind = "live" if live_at else "drill"
    policy = drill.scenario.policy
    policy = policy.but(clearinghouse=INVENTED) if policy.clearinghouse == Particulars() else policy
    realm = founding.found(store, kind, drill.name, public_key(key), drill.edition, policy, clock)
    if realm.key != public_key(key):
        raise Refusal("This database holds another drill. Give an empty one, or the folder that went with it.")
    with transaction(store, "facilitator", live_at) as tx:
        if not tx.book.loaded_at:
            tx.note("drill.begun", "3.3", "", f"The drill begins: {drill.name}", about=drill.scenario.about)
            books.load(tx, drill.books, drill.terms)
            for bidder in drill.bidders:
                EnrollBidder(bidder=bidder.id, **bidder.model_dump(exclude={"id", "removed"})).apply(tx)
            Cast(key).enroll(tx, drill.edition)
            for n, (when, action) in enumerate(drill.events):
                injections.plan(tx, n, when, action)


def simulator_for(
    drill: Drill,
    now: Callable[[], datetime],
    state: Path | None = None,
    injected: Callable[[date], dict[str, Decimal]] = lambda day: {},
) -> Simulator:
    cycles = {cycle.date: cycle for cycle in drill.scenario.cycles}

    def settlement(day: date) -> Settlement | None:
        if not (cycle := cycles.get(day)):
            return Settlement(day=day, prices=injected(day))
        if cycle.arrives and now() < cycle.arrives:
            return None
        rows = drill.variations[day].iter_rows(named=True) if day in drill.variations else None
        prices = cycle.prices | injected(day)
        return Settlement(day=day, prices=prices, variation=rows and tuple(Variation(**row) for row in rows))

    venue = Venue(drill.scenario.market, checked(drill.books.contracts, drill.terms), drill.terms)
    pending = drill.scenario.pending
    return Simulator(
        now=now, state=state, books=drill.books, settlements=settlement, pending=pending, execute=venue.execute
    )


def simulator_beside(store: Store, drill: Drill, state: Path | None = None) -> Simulator:
    """A simulator that takes its time from the drill's store, and also any injected prices and lenders' failures."""

    def now() -> datetime:
        with store.read() as tx:
            return tx.now

    def injected(day: date) -> dict[str, Decimal]:
        with store.read() as tx:
            return prices_for(tx, drill, day)

    simulator = simulator_for(drill, now, state, injected)
    simulator.lenders = partial(lender, store)
    return simulator


@asynccontextmanager
async def staged(
    drill: Drill,
    folder: Path,
    settings: Settings,
    database: str | None = None,
    pagers: SecretStr | None = None,
    temporal: EmbeddedTemporal | None = None,
) -> AsyncIterator[Stage]:
    """Start a drill's store, server and worker. No address is taken from `settings`, so nothing live is reached.

    `pagers` are the facilitator's own, in the format of DMP_PAGERS. `temporal` is the folder's server, if the caller
    has `launched` it already.
    """
    with ExitStack() as stack:
        temporal = temporal or stack.enter_context(launched(folder, settings.temporal_binary))
        claim(folder, drill.fingerprint)
        home = Home(folder / STATE)
        # These load while the server boots.
        from hosting.installation import Installation
        from hosting.temporal import connect
        from worker import working

        store = Store(database or home.database_url)
        stack.callback(store.close)
        moved = database and database != home.database_url
        if moved and home.has_store and not store.revision():
            advice = "Leave it out, restore the drill's backup to it, or use a new folder."
            raise Refusal(f"--database: this one is empty, and the drill in {folder} began in another. {advice}")
        key = key_at(home.signing_key)
        prepare(store, drill, key)
        if database and moved:
            home.link_database(database)
        simulator = simulator_beside(store, drill, home.folder / "simulator.jsonl")
        outside = Outside(simulator.endpoints.but(pagers=pagers), drill=True, transport=simulator.transport)
        await temporal.ready()
        stack.enter_context(home.serving(temporal.address, TASK_QUEUE))
        installation = Installation(store, await connect(settings, temporal.address), TASK_QUEUE)
        async with working(installation, outside, sandboxed=False):
            yield Stage(drill, home, key, installation, simulator, temporal)
