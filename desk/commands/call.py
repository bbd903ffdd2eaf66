"""dmp call: assessments, restorations, pays and demands on guarantors."""

from typing import Annotated

import typer

from activities import calls
from desk.action_command import offer
from desk.session import HomeOption, reading
from desk.terminal import Json, group, print_json, table
from playbook.calendar import spoken
from playbook.model import Refusal
from playbook.money import plain, pretty
from store.records import Moved

app = group()


@app.command("list")
def list_calls(
    of: Annotated[str | None, typer.Argument(help="A case or a member. All, if not given.")] = None,
    unpaid: Annotated[bool, typer.Option("--unpaid", help="Leave out those that are met.")] = False,
    home: HomeOption = None,
    as_json: Json = False,
) -> None:
    """List the calls, with what is paid and what is outstanding."""
    with reading(home) as tx:
        ledger = tx.ledger
        if of and of not in {*ledger.members, *ledger.cases, *ledger.recoveries, *tx.all(Moved)}:
            raise Refusal(f'"{of}" is no case and no member.')
    found = [c for c in ledger.calls.values() if of in (None, c.case, c.member) and (c.outstanding or not unpaid)]
    if as_json:
        print_json([c.model_dump(mode="json") | {"outstanding": plain(c.outstanding), "state": c.state} for c in found])
        return
    rows = [
        (c.id, c.case, c.member, c.kind, pretty(c.called), pretty(c.outstanding), spoken(c.due), c.state) for c in found
    ]
    table(
        ("Call", "Case", "Member", "Kind", ">Called", ">Outstanding", "Due", "State"),
        rows,
        empty="Nothing is unpaid." if unpaid else "No call has been made.",
    )


offer(app, "extend", calls.ExtendDeadline, "call")
