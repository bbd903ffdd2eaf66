"""dmp close-out: draft a plan, put it forward, and follow it leg by leg."""

from pathlib import Path
from typing import Annotated

import typer

from activities import close_out as actions
from desk import close_out_views as views
from desk.action_command import offer
from desk.session import HomeOption, reading
from desk.terminal import Json, group, print_json, say, table
from playbook.calendar import spoken
from playbook.model import Refusal
from playbook.money import pretty

app = group()
Case = Annotated[str, typer.Argument(help="Like D-0001.")]
STATES = {
    "wanted": "waits for a plan",
    "submitted": "waits for its plan to be signed and approved",
    "approved": "is being carried out",
    "done": "is carried out",
}


@app.command()
def draft(
    case: Case,
    out: Annotated[Path | None, typer.Option(help="Write it to this new file, to edit.")] = None,
    home: HomeOption = None,
    as_json: Json = False,
) -> None:
    """Recommend a plan, from each position's size, open interest and liquidity."""
    with reading(home) as tx:
        plan, text = views.recommendation(tx, case), views.draft_plan(tx, case)
    if out:
        if out.exists():
            raise Refusal(f"--out: {out} exists, and may hold your edits. Name another file.")
        out.write_text(text, encoding="utf-8")
        text = f"Wrote {out}. Edit it, then: dmp close-out propose {case} {out}"
    say(as_json, plan, text)


offer(app, "propose", actions.ProposeCloseOut, "case", "plan")


@app.command()
def show(case: Case, home: HomeOption = None, as_json: Json = False) -> None:
    """Show each leg, what is left, and what it has cost."""
    with reading(home) as tx:
        view = views.progress(tx, case)
        cost = tx.money(view.cost)
    if as_json:
        print_json(view)
        return
    review = f" What is left is reviewed on {view.review_on}." if view.review_on else ""
    print(f"The close-out of {case} {STATES[view.state]}. Its trades have cost {cost}.{review}")
    legs = [(leg.number, leg.what, leg.state, pretty(leg.cost), leg.remark) for leg in view.legs]
    table((">Leg", "What", "State", ">Cost", "Remark"), legs, title="Legs")
    orders = [(o.task, o.what, f"{o.filled:,}", o.state, o.problem) for o in view.orders]
    table(("Task", "Order", ">Filled", "Worked", "Problem"), orders, title="Open orders")
    auctions = [(a.id, a.lot, a.round, a.state, spoken(a.closes_at), ", ".join(a.bidders)) for a in view.auctions]
    table(("Auction", "Lot", ">Round", "State", "Closes", "Bidders"), auctions, title="Auctions")
    trades = [(t.id, t.leg, spoken(t.at), t.what, t.counterparty, pretty(t.cost), t.state) for t in view.trades]
    table(("Trade", ">Leg", "At", "What", "With", ">Cost", "State"), trades, title="Trades")
    left = [
        (h.origin + ("" if h.in_default else " (not in default)"), h.symbol, f"{h.lots:,}", f"{h.gross:,}", h.price)
        for h in view.left
    ]
    table(("Account", "Symbol", ">Net lots", ">Gross", ">Last price"), left, title="Left", empty="Nothing is left.")


offer(app, "fill", actions.RecordFill, "task")
offer(app, "fills", actions.RecordFills, "task", "fills")
offer(app, "end-order", actions.EndOrder, "task")
offer(app, "accept", actions.AcceptTransfer, "task", "member")
offer(app, "refuse", actions.RefuseTransfer, "task", "member")
offer(app, "proceeds", actions.RecordProceeds, "task", "proceeds")
offer(app, "bust", actions.BustTrade, "trade")
offer(app, "adjust", actions.AdjustTrade, "trade", "price")
offer(app, "cancel", actions.CancelTrade, "trade")
