"""Proposing, approving and carrying out the close-out (§3.4, §3.5)."""

from fractions import Fraction

import polars as pl

from activities import books, gates, tasks
from activities.actions import Action, Done
from activities.steps import Step, Waiting, step
from playbook.calendar import at
from playbook.close_out import CloseOut, Defer, LegResult, Plan
from playbook.gates import Proposal
from playbook.model import Refusal
from playbook.money import rounded
from playbook.positions import as_changes, gain_per_lot, house_account, margined, net_by_symbol
from playbook.requests import BookChanges
from store.transaction import Transaction


def close_out_of(tx: Transaction, case: str) -> CloseOut:
    return tx.all(CloseOut).get(case) or CloseOut(id=case)


def left_open(tx: Transaction, number: str) -> pl.DataFrame:
    case = tx.ledger.case(number)
    return margined(tx.positions, [(case.member, origin) for origin in case.origins])


class ProposeCloseOut(Action):
    """Put a close-out plan forward, for its proposer to sign and the DMC to approve."""

    verb = "propose-close-out"
    roles = ("operator", "president", "head-of-clearing", "cro")
    case: str
    plan: Plan

    def apply(self, tx: Transaction) -> Done:
        close_out = close_out_of(tx, tx.ledger.declared(self.case).id)
        if close_out.state == "approved":
            raise Refusal(f"{self.case} is carrying out an approved plan. Propose the next one when that is done.")
        tx.put(close_out.but(round=close_out.round + 1, plan=self.plan, submitted_by=tx.actor, state="submitted"))
        tx.note("close-out.submitted", "3.5", self.case, "A close-out plan is put forward")
        tasks.finish_for(tx, self.case, self.verb, "A plan was put forward")
        tx.news[self.case].add("close-out")
        return Done(message="The plan waits for its proposer's signature, and then for the DMC.", id=self.case)


@step
def await_close_out_plan(tx: Transaction, step: Step) -> None:
    """Wait for a close-out plan."""
    if close_out_of(tx, step.case).state != "submitted":
        how = f"Draft it with `dmp close-out draft {step.case}`, then `dmp close-out propose {step.case} FILE`."
        tasks.need(tx, step, "Propose the close-out", "3.5", instructions=how, action=ProposeCloseOut.verb)


def _proposal(tx: Transaction, close_out: CloseOut, title: str) -> Proposal:
    member = tx.ledger.case(close_out.id).member
    summary = close_out.plan.note or f"{len(close_out.plan.legs)} legs."
    return Proposal(
        title=f"{title} the close-out of {member}", summary=summary, text=close_out.plan.model_dump_json(indent=2)
    )


@step
def propose_close_out(tx: Transaction, step: Step) -> bool:
    """Have the plan signed by its proposer."""
    close_out = close_out_of(tx, step.case)
    gate = gates.ask(
        tx,
        step,
        "propose-close-out",
        lambda: _proposal(tx, close_out, "Propose"),
        basis=str(close_out.round),
        topics=["close-out"],
    )
    tx.put(
        close_out.but(proposer=gate.votes[-1].person, signed_round=close_out.round)
        if gate.approved
        else close_out.but(state="wanted")
    )
    return gate.approved


@step
def approve_close_out(tx: Transaction, step: Step) -> int | None:
    """Have the DMC approve the plan."""
    close_out = close_out_of(tx, step.case)
    if close_out.signed_round != close_out.round:
        gates.withdraw(tx, gates.asked(tx, step), "another plan was put forward")
        return None
    gate = gates.ask(
        tx,
        step,
        "approve-close-out",
        lambda: _proposal(tx, close_out, "Approve"),
        proposer=close_out.proposer,
        topics=["close-out"],
    )
    tx.put(close_out.but(state="approved" if gate.approved else "wanted", review_on=None))
    if not gate.approved:
        return None
    tx.ledger.add_loss(step.case, "house", close_out.plan.costs, "Close-out costs")
    tx.note("close-out.approved", "3.5", step.case, "The close-out begins")
    return len(close_out.plan.legs)


@step
def carry_out_leg(tx: Transaction, step: Step) -> None:
    """Carry out one leg of the plan."""
    close_out, case = close_out_of(tx, step.case), tx.ledger.case(step.case)
    leg = close_out.plan.legs[int(step.subject)]
    result = LegResult(round=close_out.round, leg=int(step.subject), method=leg.method, state="done")
    if isinstance(leg, Defer):
        close_out = close_out.but(review_on=leg.review_on)
    elif leg.to not in tx.ledger.survivors():
        result = result.but(state="failed", remark=f"{leg.to} is in default")
    else:
        held = margined(tx.positions, [(case.member, leg.origin)]).filter(pl.col("symbol").is_in(list(leg.prices)))
        moves = (lots * gain_per_lot(tx.book.contracts[s], leg.prices[s]) for s, lots in net_by_symbol(held).items())
        result = result.but(cost=-rounded(sum(moves, Fraction())))
        taker = {"member": leg.to, "origin": "house", "account": house_account(tx.positions, leg.to)}
        changes = pl.concat(
            [held.with_columns(-pl.col("quantity")), held.with_columns(**{k: pl.lit(v) for k, v in taker.items()})]
        )
        tx.ledger.add_loss(case.id, leg.origin, result.cost, f"Transfer to {leg.to}")
        books.move_positions(
            tx, case.id, "3.5", f"Positions go to {leg.to}, at a cost of {tx.money(result.cost)}", changes
        )
        if changes.height:
            request = BookChanges(reason="Transfer", changes=as_changes(changes))
            tasks.errand(tx, case.id, f"Book the transfer to {leg.to}", "3.5", request)
    tx.put(close_out.but(results=(*close_out.results, result)))


@step
def conclude_close_out(tx: Transaction, step: Step) -> bool:
    """See whether the plan did its work. What is neither closed nor deferred goes back to the DMC."""
    close_out = close_out_of(tx, step.case)
    done = bool(close_out.review_on) or left_open(tx, step.case).is_empty()
    tx.put(close_out.but(state="done" if done else "wanted"))
    tx.note("close-out.concluded", "3.5", step.case, "The plan is carried out" if done else "The plan fell short")
    return done


@step
def await_review(tx: Transaction, step: Step) -> bool:
    """Wait for the date on which the DMC looks at open positions again, or for a new plan."""
    close_out = close_out_of(tx, step.case)
    if tx.ledger.case(step.case).status != "declared":
        return False
    review = at(close_out.review_on, tx.ledger.calendar.bank_opens) if close_out.review_on else None
    waiting = review is not None and tx.now < review
    if close_out.state != "submitted" and (waiting or left_open(tx, step.case).is_empty()):
        raise Waiting("close-out", "status", "loss", until=review if waiting else None)
    return True
