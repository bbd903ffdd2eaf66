"""dmp up: everything on one machine, on loopback."""

import asyncio
import signal
from contextlib import closing
from typing import Annotated

import typer

from activities.outside.client import Outside
from desk.commands.books import load_sample
from desk.session import HomeOption, settings_for
from desk.terminal import group
from hosting.embedded import EmbeddedTemporal
from hosting.home import Home, database_url, home_of
from hosting.installation import Installation
from hosting.set_up import set_up
from hosting.settings import Settings
from hosting.temporal import connect
from store.database import Store
from worker import working

app = group()


@app.command()
def up(
    home: HomeOption = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The console's port.")] = 8400,
    sample: Annotated[bool, typer.Option("--sample", help="Load the sample books, if none are loaded.")] = False,
    edition: Annotated[str | None, typer.Option(help="ccus-2026, ccus-2024, ccd or a file, for new defaults.")] = None,
) -> None:
    """Start Temporal, a worker and the console on this machine. An empty folder is set up."""
    settings = settings_for(home)
    folder = home_of(settings)
    with folder.locked(f"{folder.folder} is in use by another `dmp up` or drill."):
        with closing(Store(database_url(settings))) as store:
            set_up(store, settings, edition)
            asyncio.run(_serve(settings, folder, store, sample))


async def _serve(settings: Settings, home: Home, store: Store, sample: bool) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    with EmbeddedTemporal(home.folder, settings.temporal_binary) as temporal:
        await temporal.ready()
        installation = Installation(store, await connect(settings, temporal.address), settings.task_queue)
        if sample and not await installation.read(lambda tx: tx.book.loaded_at):
            print((await installation.write("system", load_sample)).message)
        with home.serving(temporal.address, settings.task_queue):
            async with working(installation, Outside(settings.endpoints), settings.outage_limit):
                print(f"Ready. Temporal: {temporal.address}", flush=True)
                await stop.wait()
