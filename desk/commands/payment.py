"""dmp payment: money received on calls."""

from typing import Annotated

import typer

from activities import payments, payouts
from activities.bank import intake
from activities.mechanisms.actions import Done
from activities.upkeep import cash
from desk import entering
from desk.action_command import offer
from desk.session import AsOption, HomeOption, reading, settings_for
from desk.terminal import DryRun, Json, group, print_json, table
from playbook.calendar import chicago, spoken
from playbook.model import Refusal
from playbook.money import pretty
from store.records import Payment
from store.transaction import Transaction

app = group()
offer(app, "record", payments.RecordPayment, "call", "amount")
offer(app, "import", intake.ImportStatement, "statement")


@app.command()
def fetch(
    since: Annotated[str | None, typer.Option(metavar="TIME", help="Default: the earliest unpaid call.")] = None,
    home: HomeOption = None,
    actor: AsOption = None,
    as_json: Json = False,
    dry_run: DryRun = False,
) -> None:
    """Take in the payments that the clearing system reports. Fetching again changes nothing."""
    from hosting import clearing

    with reading(home) as tx:
        realm, unpaid = tx.realm, [call.noticed_at for call in tx.ledger.calls.values() if call.unpaid]
        unpaid += filter(None, [cash.doubted_since(tx)])
    if not (start := chicago(since) if since else min(unpaid, default=None)):
        raise Refusal("No call is unpaid. To fetch all the same, say from when with --since.")
    credits = clearing.fetch(settings_for(home), realm, lambda outside: outside.credits(start))

    def take(tx: Transaction) -> Done:
        done = intake.take_in(tx, credits)
        cash.reported(tx, credits)
        return done

    entering.make(home, actor, take, as_json, dry_run)


@app.command("list")
def list_payments(
    unmatched: Annotated[bool, typer.Option("--unmatched", help="Only those left for an operator.")] = False,
    home: HomeOption = None,
    as_json: Json = False,
) -> None:
    """List the payments, with the call that each was credited to, or why it was not."""
    with reading(home) as tx:
        found = [each for each in tx.all(Payment).values() if each.state in ("unmatched", "reversed") or not unmatched]
        late = {p.id for p in found if p.state == "matched" and p.value_time > tx.ledger.calls[p.call].due}
    if as_json:
        print_json([each.model_dump(mode="json") | {"late": each.id in late} for each in found])
        return
    rows = [
        (
            p.id,
            " ".join(p.bank_references[:1]),
            f"{p.currency} {pretty(p.amount)}".strip(),
            spoken(p.value_time),
            p.call or p.case,
            p.state + (", late" if p.id in late else ""),
            p.text,
            p.why_unmatched,
        )
        for p in found
    ]
    table(
        ("Payment", "Bank's reference", ">Amount", "Value time", "For", "State", "Text", "Why"),
        rows,
        empty="There is no such payment.",
    )


offer(app, "match", payments.MatchPayment, "payment", "call")
offer(app, "reverse", payments.ReversePayment, "payment")
offer(app, "confirm", payouts.ConfirmCash)
offer(app, "reconcile", payouts.ReconcilePayouts)
