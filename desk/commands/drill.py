"""dmp drill: fire drills."""

import asyncio
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from desk.drill_session import quiet_settings, resumable, warn_of_slips
from desk.terminal import Json, PartlyLazyGroup, busy, print_json, say, table
from playbook.model import Refusal

if TYPE_CHECKING:
    from drills.loading import Drill
    from drills.result import Result
    from hosting.embedded import EmbeddedTemporal


class Commands(PartlyLazyGroup):
    """The commands of a drill with people are built only when asked for, so that a scripted one starts quickly."""

    further = "desk.commands.drill_people"


app = typer.Typer(cls=Commands, add_completion=False, no_args_is_help=True)


@app.command("list")
def list_bundled(as_json: Json = False) -> None:
    """List the bundled drills."""
    from drills.loading import bundled
    from store.files.documents import read_yaml

    documents = {name: read_yaml(path) for name, path in bundled().items()}
    found = [
        {"name": n, "title": d.get("title"), "about": d.get("about")}
        for n, d in documents.items()
        if isinstance(d, dict)
    ]
    if as_json:
        print_json(found)
    else:
        table(("Name", "What happens"), [(each["name"], each["about"]) for each in found])


@app.command()
def new(
    folder: Annotated[Path, typer.Argument(help="A new folder for the scenario and its books.")],
    as_json: Json = False,
) -> None:
    """Start a scenario from a template that explains its keys."""
    import shutil

    from drills.loading import BUNDLED

    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise Refusal(f"{folder} exists and is not an empty folder. Choose another.")
    shutil.copytree(BUNDLED / "books", folder, dirs_exist_ok=True)
    scenario = shutil.copy(BUNDLED.parent / "template.yaml", folder / "scenario.yaml")
    say(as_json, {"scenario": scenario}, f"Edit {scenario} and the books beside it. Then: dmp drill run {scenario}")


@app.command()
def check(scenario: Annotated[str, typer.Argument(help="A scenario file.")], as_json: Json = False) -> None:
    """Read a scenario and its books, and list what looks like a slip. Nothing is played."""
    from drills.loading import load_drill
    from drills.slips import slips_in

    slips = slips_in(load_drill(scenario))
    say(as_json, {"warnings": slips}, "\n".join(f"Warning: {slip}" for slip in slips) or "Nothing looks like a slip.")


@app.command()
def run(
    scenario: Annotated[str, typer.Argument(help="A scenario file, or the name of a bundled drill.")],
    out: Annotated[Path | None, typer.Option(help="The drill's folder. Run again with it to carry on.")] = None,
    database: Annotated[str | None, typer.Option(help="An empty PostgreSQL database, in place of SQLite.")] = None,
    as_json: Json = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Show every notice and task, not only the story.")] = False,
) -> None:
    """Play a scenario with scripted people, on a real Temporal server, and write its report."""
    from drills.folder import launched
    from hosting.settings import load_settings

    folder = out or Path("drill-output", f"{Path(scenario).stem}-{datetime.now().astimezone():%Y%m%d-%H%M%S}")
    with launched(folder, load_settings().temporal_binary) as temporal:
        with busy("Reading the scenario and its books"):
            from drills.earlier import drill_for

            drill = drill_for(scenario, out)
        warn_of_slips(drill)
        with resumable(f"dmp drill run {scenario} --out {folder}"):
            result = asyncio.run(_play(drill, folder, temporal, database, verbose))
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        _summarize(result)
        print(f"Report: {folder / 'report.html'}")


async def _play(
    drill: "Drill", folder: Path, temporal: "EmbeddedTemporal", database: str | None, verbose: bool
) -> "Result":
    from drills.stage import staged

    async with staged(drill, folder, quiet_settings(), database, temporal=temporal) as stage:
        from activities.drill.facilitation import Participant
        from desk.progress import Commentary
        from desk.report.files import write_record
        from desk.story import Story
        from drills.driver import Driver
        from drills.script import Script

        installation = stage.installation
        if await installation.read(lambda tx: bool(tx.all(Participant))):
            raise Refusal(f"People take part in the drill in {folder}. Carry on with `dmp drill start`.")
        teller = Commentary(installation) if verbose else Story(installation)
        await stage.attend(Driver(installation, Script(drill, stage.cast)).play(teller.catch_up))
        with busy("Writing the record"):
            return await installation.read(lambda tx: write_record(tx, stage.key, folder))


def _summarize(result: "Result") -> None:
    from activities.funds import LAYER_NAMES
    from playbook.money import pretty

    print(f"\nOutcome: {result.outcome.replace('-', ' ')}\n")
    for default in result.defaults:
        rows = [
            (name, pretty(default.waterfall[layer]))
            for layer, name in LAYER_NAMES.items()
            if layer in default.waterfall
        ]
        rows += [("Uncovered by the waterfall", pretty(default.uncovered))] if default.uncovered else []
        table(("Layer", f">{result.currency}"), rows, title=f"Who paid for {default.member}")
    if result.uncovered or any(default.uncovered for default in result.defaults):
        print(f"Still uncovered at the end: {result.currency} {pretty(result.uncovered)}\n")
