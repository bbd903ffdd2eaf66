"""dmp doctor: could a default be run right now?"""

import asyncio
from typing import Annotated

import typer

from desk.session import AsOption, HomeOption, acting_as, reading, settings_for
from desk.terminal import DryRun, Json, group, print_json, table
from hosting.reaching import try_everyone
from hosting.readiness import examine

app = group()


@app.command()
def doctor(
    home: HomeOption = None,
    as_json: Json = False,
    send_test: Annotated[
        bool, typer.Option("--send-test", help="Also send everyone on the roster a test, by mail and by page.")
    ] = False,
    actor: AsOption = None,
    dry_run: DryRun = False,
) -> None:
    """Say whether a default could be run right now. Exits 1 if not. Without --send-test, nobody is told."""
    settings, tests = settings_for(home), []
    if send_test:
        with reading(home) as tx:
            name = acting_as(tx, settings, actor)
        tests = asyncio.run(try_everyone(settings, name, dry_run))
    findings = asyncio.run(examine(settings))
    failed = [each.check for each in findings if each.state == "failed"]
    failed += ["test messages"] if any(each.problem and each.address for each in tests) else []
    if as_json:
        print_json({"ready": not failed, "checks": findings} | ({"tests": tests} if send_test else {}))
    else:
        table(("Check", "State", "Detail"), [(each.check, each.state, each.detail) for each in findings])
        if send_test:
            sent = "It would be sent." if dry_run else "Sent. Ask whether it came."
            rows = [(each.person, each.address, each.problem or sent) for each in tests]
            table(("Person", "Address", "Test"), rows, empty="Nobody is enrolled, so no test was sent.")
        print(f"Not ready: {', '.join(failed)}." if failed else "Ready: a default could be run now.")
    raise typer.Exit(1 if failed else 0)
