"""dmp doctor: could a default be run right now?"""

import asyncio

import typer

from desk.session import HomeOption, settings_for
from desk.terminal import Json, group, print_json, table
from hosting.readiness import examine

app = group()


@app.command()
def doctor(home: HomeOption = None, as_json: Json = False) -> None:
    """Say whether a default could be run right now. Exits 1 if not. Nothing is changed, and nobody is told."""
    findings = asyncio.run(examine(settings_for(home)))
    failed = [each.check for each in findings if each.state == "failed"]
    if as_json:
        print_json({"ready": not failed, "checks": findings})
    else:
        table(("Check", "State", "Detail"), [(each.check, each.state, each.detail) for each in findings])
        print(f"Not ready: {', '.join(failed)}." if failed else "Ready: a default could be run now.")
    raise typer.Exit(1 if failed else 0)
