"""dmp entry: what waits for a second person, and undoing what was entered."""

from activities import payments, settlement
from activities.close_out import corrections
from activities.mechanisms import motions
from activities.upkeep import books, calendar
from desk.action_command import offer
from desk.session import HomeOption, reading
from desk.terminal import Everything, Json, group, print_json, table
from playbook.gates import Gate
from store.records import Moved

app = group()


@app.command("list")
def list_motions(everything: Everything = False, home: HomeOption = None, as_json: Json = False) -> None:
    """List the held entries and other requests for approval, and what became of them."""
    with reading(home) as tx:
        found = [moved for moved in tx.all(Moved).values() if everything or moved.state == "open"]
        gates = {gate.case: gate for gate in tx.all(Gate).values()}
    if as_json:
        print_json(found)
        return
    rows = [
        (m.id, gate.proposal.title if gate else m.verb, m.by, m.state, gate.id if gate else "", m.result)
        for m in found
        for gate in [gates.get(m.id)]
    ]
    table(("Request", "What", "By", "State", "Gate", "Result"), rows, empty="Nothing waits for a second person.")


offer(app, "withdraw", motions.WithdrawMotion, "motion")

undo = group()
app.add_typer(undo, name="undo", help="Correct an entry by a second one, which a second person approves.")
offer(undo, "payment", payments.ReversePayment, "payment")
offer(undo, "fill", corrections.UndoFill, "trade")
offer(undo, "outage", calendar.UndoOutage)
offer(undo, "closure", calendar.UndoClosure, "day")
offer(undo, "insolvency", books.UndoInsolvency, "member")
offer(undo, "prices", settlement.CorrectSettlement, "day")
