"""The immediate notice to the CFTC (§3.4). No public interface takes it, so a person sends it."""

from fractions import Fraction

import polars as pl

from activities.mechanisms import gates, notices, tasks
from activities.mechanisms.steps import Step, step
from playbook.gates import Proposal
from playbook.model import Frozen, Record
from playbook.money import Cents, Money, rounded
from playbook.records import Case
from store.records import Notice
from store.transaction import Transaction


class CftcItems(Frozen):
    """The figures of the notice, for the accounts in default, as they stood at the declaration."""

    products: tuple[str, ...]
    futures: int
    options: int
    swap_trades: int
    swap_notional: Money
    obligation: Money


class CftcFacts(CftcItems, Record):
    name: str
    corrections: tuple[str, ...] = ()
    notice: str = ""


def take_facts(tx: Transaction, case: Case, obligation: Cents) -> None:
    held = tx.held_by(case.portfolios)
    gross = held.group_by("symbol").agg(pl.col("quantity").abs().sum(), pl.len()).sort("symbol")
    rows = [(tx.book.contracts[symbol], lots, trades) for symbol, lots, trades in gross.iter_rows()]
    swaps = [row for row in rows if row[0].kind == "swap"]
    notional = sum((lots * Fraction(c.multiplier) * abs(Fraction(c.price)) for c, lots, _ in swaps), Fraction())
    facts = CftcFacts(
        id=case.id,
        name=tx.ledger.member(case.member).name,
        products=tuple(contract.symbol for contract, _, _ in rows),
        futures=sum(lots for contract, lots, _ in rows if contract.kind == "future"),
        options=sum(lots for contract, lots, _ in rows if contract.kind == "option"),
        swap_trades=sum(trades for _, _, trades in swaps),
        swap_notional=rounded(notional),
        obligation=obligation,
    )
    tx.put(facts)


@step
def draft_cftc_notice(tx: Transaction, step: Step) -> None:
    """Draft the CFTC notice from the books."""
    facts = tx.get(CftcFacts, step.case)
    subject, text = notices.render(tx, "cftc", facts=facts, default=tx.ledger.case(step.case))
    draft = Notice(
        id=f"{step.case}.cftc-{step.turn}",
        case=step.case,
        section="3.4",
        kind="cftc",
        audience="cftc",
        to="CFTC",
        subject=subject,
        text=text,
        at=tx.now,
        released=False,
    )
    tx.put(facts.but(notice=tx.put(draft).id))
    tx.note("cftc.drafted", "3.4", step.case, "The CFTC notice is drafted", facts=facts, notice=draft.id)


@step
def release_cftc_notice(tx: Transaction, step: Step) -> bool:
    """Release the CFTC notice, by Legal and Compliance."""
    draft = tx.get(Notice, tx.get(CftcFacts, step.case).notice)
    summary = "This exact text goes to the CFTC, under 17 CFR 39.19(c)(4)(viii)."
    proposal = Proposal(title="Release the CFTC notice", summary=summary, text=f"{draft.subject}\n\n{draft.text}")
    if approved := gates.ask(tx, step, "release-cftc-notice", lambda: proposal).approved:
        notices.record(tx, [tx.put(draft.but(released=True, at=tx.now))])
    return approved


@step
def correct_cftc_notice(tx: Transaction, step: Step) -> None:
    """Have the refused CFTC notice corrected."""
    how = (
        "Read the objections with `dmp gate list --all`. What you give as evidence is added to the notice as it stands."
    )
    task = tasks.need(tx, step, "Correct the CFTC notice", "3.4", instructions=how)
    facts = tx.get(CftcFacts, step.case)
    tx.put(facts.but(corrections=(*facts.corrections, task.evidence)))


@step
def record_cftc_receipt(tx: Transaction, step: Step) -> None:
    """Have the notice sent to the CFTC, and record its receipt."""
    notice = tx.get(CftcFacts, step.case).notice
    how = f"Write it with `dmp notice show {notice} --pdf FILE`, and send it. The receipt is the evidence."
    due = tx.now + tx.realm.policy.response_time("release-cftc-notice")
    task = tasks.need(tx, step, "Send the notice to the CFTC", "3.4", instructions=how, due=due)
    tx.note("cftc.received", "3.4", step.case, f"The CFTC has the notice. Receipt: {task.evidence}", task=task.id)
