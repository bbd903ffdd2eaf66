"""Runs a drill with people: its Temporal, worker, console and clock, all in one process."""

import asyncio
import socket
import threading
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from fastapi import APIRouter, FastAPI
from pydantic import SecretStr

from activities.drill.facilitation import FACILITATOR, Participant, SignedOff
from activities.drill.participants import Invitation
from activities.drill.sign_off import compare_with
from activities.drill.yearly_record import yearly_record
from activities.outside.endpoints import Endpoints
from activities.outside.mail import Mail
from activities.upkeep import roster
from activities.yearly_test import figures_in, last_figures
from desk.console import drill as pages
from desk.console.app import create_app
from desk.console.server import serving, url_of
from desk.console.site import Facts
from desk.invitations import Invitations, new_link
from desk.progress import Commentary
from desk.report.files import write_record
from drills.conductor import Conductor
from drills.driver import Driver
from drills.folder import STATE
from drills.loading import Drill
from drills.script import Script
from drills.stage import Stage, staged
from hosting.home import Home
from hosting.settings import Settings
from playbook.model import Refusal
from playbook.roster import Person
from playbook.yearly_test import Figures
from store.database import Store
from store.transaction import Transaction


@dataclass(frozen=True)
class Arrangements:
    folder: Path
    listener: socket.socket
    invited: Sequence[Invitation] = ()
    url: str | None = None
    """Where people reach the console, if not at the listener's own address."""
    previous: Figures | None = None
    mail: Mail | None = None
    database: str | None = None
    script: type[Script] = Script
    routers: Sequence[APIRouter] = ()
    banner: Facts | None = None
    """The demo's guide, shown above every page. `routers` has the demo's own pages."""
    pagers: SecretStr | None = None
    """PERSON=URL for each person to be paged. Without it a drill pages nobody."""


@dataclass(frozen=True)
class Room:
    stage: Stage
    conductor: Conductor
    app: FastAPI
    link: str
    """Signs the facilitator in."""


def figures_of(previous: Path) -> Figures:
    """The figures of an earlier drill: from its folder, or from its journal if it was signed off.

    A live installation's folder or journal gives the figures of its last test, with the state of each finding.
    """
    if not previous.is_dir():
        return figures_in(previous)
    if not (home := next((each for each in map(Home, (previous / STATE, previous)) if each.has_store), None)):
        return figures_in(previous / "journal.jsonl")
    with closing(Store(home.database_url)) as store, store.read() as tx:
        if tx.realm.kind == "live":
            return last_figures(tx.journal(), str(previous))
        if not tx.book.loaded_at:
            raise Refusal(f"--previous: no drill was held in {previous}.")
        return yearly_record(tx).figures


def _give_pagers(tx: Transaction, paged: set[str]) -> None:
    """Set which participants are paged in this run of the drill, and stop paging all others."""
    if strangers := paged - set(tx.all(Participant)):
        raise Refusal(f"--page: no person plays {', '.join(sorted(strangers))}. Name a seat that --person gives out.")
    for person in list(tx.all(Person).values()):
        if (pagers := (person.id,) if person.id in paged else ()) != person.pagers:
            roster.record(tx, person.but(pagers=pagers), f"{person.id} is {'' if pagers else 'no longer '}paged")


def _arrange(tx: Transaction, arranged: Arrangements) -> str:
    """Set up the console's address, the facilitator and the invitations, and return the facilitator's sign-in link.

    After a restart, those who were invited keep their links, unless the console's address has changed.
    """
    url, known = (arranged.url or url_of(arranged.listener)).rstrip("/"), dict(tx.all(Participant))
    if url != tx.realm.console_url:
        tx.put(tx.realm.but(console_url=url))
        known = {person: part.but(invitation="") for person, part in known.items()}
    if FACILITATOR not in tx.all(Person):
        roster.record(tx, Person(id=FACILITATOR, roles=("facilitator",)), "The facilitator is enrolled")
    if not tx.all(SignedOff):
        for invitation in arranged.invited:
            invitation.apply(tx)
        if arranged.previous:
            compare_with(tx, arranged.previous)
    tx.all(Participant).update(known)
    _give_pagers(tx, set(Endpoints(pagers=arranged.pagers).pager_urls))
    return new_link(tx, FACILITATOR)


def _holds_a_signed_record(folder: Path) -> bool:
    """Whether the folder has a complete signed-off record. The report is written last, so it marks completion."""
    journal, report = folder / "journal.jsonl", folder / "report.html"
    is_whole = journal.exists() and report.exists() and report.stat().st_mtime >= journal.stat().st_mtime
    return is_whole and b'"event":"test.signed-off"' in journal.read_bytes()


@asynccontextmanager
async def facilitated(drill: Drill, settings: Settings, arranged: Arrangements) -> AsyncIterator[Room]:
    """Serve the drill, paused, for as long as the block lasts. Its record is written at the end or the sign-off."""
    async with staged(drill, arranged.folder, settings, arranged.database, arranged.pagers) as stage:
        installation, recorded = stage.installation, _holds_a_signed_record(arranged.folder)
        link = await installation.write(FACILITATOR, partial(_arrange, arranged=arranged))
        invitations, commentary = Invitations(installation, arranged.folder, arranged.mail), Commentary(installation)
        one_at_a_time = threading.Lock()

        def record() -> None:
            """Write under a lock: a cancelled write goes on in its thread, and must not overwrite a later one."""
            with one_at_a_time, installation.store.read() as tx:
                write_record(tx, stage.key, arranged.folder)

        async def on_rest() -> None:
            nonlocal recorded
            await invitations.send()
            await commentary.catch_up()
            if not recorded and await installation.read(lambda tx: bool(tx.all(SignedOff))):
                await asyncio.to_thread(record)
                recorded = True

        conductor = Conductor(Driver(installation, arranged.script(drill, stage.cast)), on_rest)
        # The console gets none of the environment's settings, which may be a live installation's.
        own = Settings.model_construct(home=arranged.folder)
        app = create_app(installation, own, stage.key, [pages.router, *arranged.routers], pages.TABS, arranged.banner)
        await conductor.open()
        try:
            async with serving(app, arranged.listener):
                yield Room(stage, conductor, app, link)
        finally:
            if not recorded:
                await asyncio.to_thread(record)
