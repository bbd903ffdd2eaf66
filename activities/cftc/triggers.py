"""Seeing in any transaction, whoever makes it, what the CFTC must be told of."""

from datetime import date

import polars as pl
from pydantic import Field

from activities.cftc.reports import set_off
from activities.close_out.booking import close_out_of
from activities.mechanisms import notices
from playbook import defaults
from playbook.close_out.legs import Defer, Hedge, SellCollateral
from playbook.filings import Trigger, next_close
from playbook.grounds import GROUNDS
from playbook.ledger import account
from playbook.members import Member
from playbook.model import Record
from playbook.money import Cents, Money, cents
from playbook.portfolios import both_of
from playbook.records import Case, Recovery
from playbook.waterfall import CLEARINGHOUSE
from store.journal import Entry
from store.report_rules import report_rules
from store.transaction import Transaction

_DEPOSIT = account("", "gf_deposit")
_OWN_FUNDS: dict[Trigger, dict[str, str]] = {
    "financial-resources-fall": {
        account(CLEARINGHOUSE, "contribution"): "The clearinghouse's contribution",
        account(CLEARINGHOUSE, "parent_commitment"): "Its parent's commitment",
        account(CLEARINGHOUSE, "surplus"): "Its surplus",
    },
    "liquidity-resources-fall": {
        account(CLEARINGHOUSE, "credit_line"): "Undrawn credit line",
        account(CLEARINGHOUSE, "insurance"): "Undrawn insurance",
    },
}


class Resources(Record):
    """One kind of resources, under its trigger's name, as it stood at the last close of business."""

    until: date
    """The business day whose close takes its place."""
    at_close: dict[str, Money] = Field(default_factory=dict)
    reported: bool = False


def raise_reports(tx: Transaction) -> None:
    noted = list(tx.noted)
    for entry in noted:
        _of_entry(tx, entry)
    for was, case in tx.changes(Case):
        _of_case(tx, was, case)
    for before, member in tx.changes(Member):
        if before and member.insolvent and not before.insolvent and not tx.ledger.default_of(member.id):
            own = defaults.open_case_of(tx.ledger, member.id)
            set_off(tx, "member-insolvent", own.id if own else "", member.id)
    for earlier, recovery in tx.changes(Recovery):
        if not earlier:
            cases = [(tx.ledger.member(c.member), c) for c in tx.ledger.defaults() if c.recovery == recovery.id]
            set_off(tx, "recovery-begun", recovery.id, cases=cases)
    if "ledger" in vars(tx) and tx.ledger.postings:
        for trigger in _OWN_FUNDS:
            _of_resources(tx, trigger, noted)


def _of_entry(tx: Transaction, entry: Entry) -> None:
    if entry.event == "member.restricted":
        _determined(tx, "trading-restricted", tx.ledger.case(entry.case), entry.data["actions"])
    elif entry.event == "close-out.approved":
        case, plan = tx.ledger.case(entry.case), close_out_of(tx, entry.case).plan
        if any(not isinstance(leg, Defer | Hedge | SellCollateral) for leg in plan.legs):
            _determined(tx, "close-out-approved", case, list(map(str, plan.legs)))
    elif entry.event == "loss.revised" and isinstance(revision := entry.data.get("action"), dict):
        fine = cents(str(revision["amount"])) if revision["kind"] == "fine" else 0
        if fine > 0:
            member = tx.ledger.case(entry.case).member
            set_off(tx, "member-fined", entry.case, member, fine=fine, reason=revision["reason"])


def _determined(tx: Transaction, trigger: Trigger, case: Case, measures: object) -> None:
    """The report gives the time at which the member was contacted, so the member is told now."""
    held = tx.held_by(both_of(case.member))
    gross = held.group_by("origin", "symbol").agg(pl.col("quantity").abs().sum()).sort("origin", "symbol").rows()
    facts = {"measures": measures, "gross": gross, "ground": GROUNDS[case.ground], "default": case}
    if set_off(tx, trigger, case.id, case.member, **facts):
        # The steps of a close-out name prices and counterparties, which are not the defaulter's to know.
        told = {"actions": measures if trigger == "trading-restricted" else ()}
        notices.send(tx, case.id, "3.4", "determination", {case.member: told})


def _of_case(tx: Transaction, was: Case | None, case: Case) -> None:
    facts = {"default": case, "ground": GROUNDS[case.ground]}
    # A failure to pay is reported as a default if it is declared one. These are news whether or not it is.
    if not was and (case.source == "member-notice" or case.ground in ("capital", "insolvent", "suspended")):
        set_off(tx, "condition-in-doubt", case.id, case.member, **facts)
    if was and case.suspended_at and not was.suspended_at:
        set_off(tx, "member-suspended", case.id, case.member, **facts)


def _of_resources(tx: Transaction, trigger: Trigger, noted: list[Entry]) -> None:
    ledger, names = tx.ledger, dict(_OWN_FUNDS[trigger])
    with_deposits, moved = trigger == "financial-resources-fall", dict[str, Cents]()
    for source, target, amount in ledger.postings:
        for name, change in ((source, -amount), (target, amount)):
            if name in names or (with_deposits and name.endswith(_DEPOSIT)):
                moved[name] = moved.get(name, 0) + change
    if not any(moved.values()):
        return
    if with_deposits:
        names |= {account(m.id, "gf_deposit"): f"Deposit of {m.name}" for m in ledger.members.values()}
    known = tx.all(Resources).get(trigger)
    # The first books have no earlier close, and stand in for it.
    if not known or known.until != next_close(tx.now) or not any(known.at_close.values()):
        before = {name: ledger.balance(name) - moved.get(name, 0) for name in names}
        at_close = before if any(before.values()) else {name: ledger.balance(name) for name in names}
        known = tx.put(Resources(id=trigger, until=next_close(tx.now), at_close=at_close))
    rule = next((each for each in report_rules(tx.realm.policy).values() if trigger in each.triggers), None)
    if not rule or known.reported or (fall := -sum(moved.values())) <= 0:
        return
    left, at_last_close = sum(map(ledger.balance, names)), sum(known.at_close.values())
    bases = {"the last close of business": at_last_close, "the last quarterly report": rule.last_quarter}
    if crossed := {k: v for k, v in bases.items() if left * 100 <= v * (100 - rule.percent) < (left + fall) * 100}:
        tx.put(known.but(reported=True))
        rows = [(words, known.at_close.get(name, 0), ledger.balance(name)) for name, words in names.items()]
        causes = [each for each in noted if not each.event.startswith(("gate.", "notice.", "task.", "call."))]
        about = next((each.case for each in causes if each.case in ledger.cases or each.case in ledger.recoveries), "")
        facts = {"left": left, "crossed": crossed, "rows": rows, "causes": causes, "percent": rule.percent}
        set_off(tx, trigger, about, "", **facts)
