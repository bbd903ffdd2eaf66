"""Assessments, restorations and pays: levying them, and what each payment does (§3.7, §3.8)."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from typing import Literal

from playbook.calendar import Calendar
from playbook.ledger import BANK, MARKET, Ledger, account, suspense
from playbook.money import Cents
from playbook.records import Call

Kind = Literal["assessment", "restoration", "pay", "guarantee"]


def due_at(calendar: Calendar, kind: Kind, notice: datetime) -> datetime:
    return calendar.restoration_due(notice) if kind == "restoration" else calendar.assessment_due(notice)


def levy(ledger: Ledger, case: str, kind: Kind, amounts: Mapping[str, Cents]) -> list[Call]:
    """Call each member, or each `member/origin`. An assessment or a pay counts at once where it is levied."""
    due = due_at(ledger.calendar, kind, ledger.now)
    made = []
    for party, amount in amounts.items():
        member, _, origin = party.partition("/")
        call = Call(
            id=f"C-{len(ledger.calls) + 1:06d}",
            case=case,
            kind=kind,
            member=member,
            origin="customer" if origin == "customer" else "house",
            amount=amount,
            noticed_at=ledger.now,
            due=due,
        )
        ledger.calls[call.id] = call
        made.append(call)
        if call.is_debt:
            ledger.post(suspense(call.id), suspense(case), amount)
    return made


def _lacking(ledger: Ledger, members: Iterable[str]) -> dict[str, Cents]:
    """What each deposit lacks of its requirement, less restorations that are called already and unpaid."""
    called: Counter[str] = Counter()
    for call in ledger.calls.values():
        if call.kind == "restoration":
            called[call.member] += call.outstanding
    return {m: ledger.members[m].gf_requirement - ledger.fund(m, "gf_deposit") - called[m] for m in members}


def call_restorations(ledger: Ledger, case: str, members: Iterable[str]) -> None:
    """Call each deposit back up to its requirement (§3.7)."""
    levy(ledger, case, "restoration", {m: amount for m, amount in _lacking(ledger, members).items() if amount > 0})


def follow_requirements(ledger: Ledger, case: str, members: Collection[str]) -> None:
    """After a re-sizing, drop what is called beyond the new requirement, and call what a deposit now lacks (§3.7)."""
    lacking = _lacking(ledger, members)
    for call in list(ledger.calls.values())[::-1]:
        if call.kind == "restoration" and (cut := min(call.outstanding, -lacking.get(call.member, 0))) > 0:
            ledger.calls[call.id] = call.but(waived=call.waived + cut)
            lacking[call.member] += cut
    call_restorations(ledger, case, members)


def _account_of(call: Call) -> str:
    if call.is_debt:
        return suspense(call.id)
    return account(call.member, "gf_deposit" if call.kind == "restoration" else "guarantee")


def receive(ledger: Ledger, reference: str, amount: Cents, value_time: datetime) -> Cents:
    """Credit a payment to its call, and give back what was overpaid, which is returned (§3.8)."""
    call = ledger.calls[reference]
    taken = min(amount, call.unpaid)
    ledger.post(BANK, _account_of(call), amount)
    if excess := amount - taken:
        payer = "guarantor" if call.kind == "guarantee" else call.origin
        ledger.pay_out(_account_of(call), f"{call.member}/{payer}", excess, call.case, "Overpayments returned")
    if taken:
        paid_at = max(value_time, call.paid_at or value_time)
        _store(ledger, call, call.but(paid=call.paid + taken, paid_at=paid_at))
    return excess


def unreceive(ledger: Ledger, reference: str, amount: Cents) -> None:
    """Take back a payment that was credited by mistake."""
    call = ledger.calls[reference]
    ledger.post(_account_of(call), BANK, amount)
    _store(ledger, call, call.but(paid=call.paid - amount, missed=False))


def reduce(ledger: Ledger, calls: Iterable[Call], amount: Cents) -> None:
    """Take `amount` off these calls, the latest first, and return whatever that leaves overpaid."""
    for call in sorted(calls, key=lambda each: each.id, reverse=True):
        cut = min(amount, call.amount)
        amount -= cut
        left = call.amount - cut
        refund = max(call.paid - left, 0)
        if call.is_debt:
            ledger.post(suspense(call.case), suspense(call.id), cut)
        ledger.pay_out(_account_of(call), f"{call.member}/house", refund, call.case, "Overpayments returned")
        paid = call.paid - refund
        _store(ledger, call, call.but(amount=left, paid=paid, waived=min(call.waived, left - paid)))


def settle(ledger: Ledger, call: Call, settled: Cents) -> None:
    """Record how much of a debt the member's own default has met."""
    ledger.post(MARKET, suspense(call.id), settled - call.settled)
    ledger.calls[call.id] = call.but(settled=settled)


def join(ledger: Ledger, call: Call, case: str) -> None:
    """A defaulter's unpaid assessment or pay becomes its own default's loss (§3.8)."""
    ledger.calls[call.id] = call.but(joined=case)
    ledger.add_loss(case, call.origin, call.unpaid, f"Unpaid {call.kind} {call.id}")


def _store(ledger: Ledger, before: Call, after: Call) -> None:
    """Save a changed call. A change in what a defaulter owes revises its own default's loss."""
    ledger.calls[after.id] = after
    if after.joined:
        settle(ledger, after, min(after.settled, after.unpaid))
        ledger.add_loss(after.joined, after.origin, after.unpaid - before.unpaid, f"Change in {after.kind} {after.id}")
    if after.kind == "guarantee" and (case := ledger.cases[after.case]).met_revision is not None:
        ledger.update(case.id, revision=case.revision + 1)


def receivables(ledger: Ledger) -> list[Call]:
    return [call for call in ledger.calls.values() if call.is_debt and call.outstanding]


def follow_calendar(ledger: Ledger) -> list[Call]:
    """Move the deadlines that an outage or a closure touches. None comes earlier, and none that was missed moves."""
    moved = []
    for call in list(ledger.calls.values()):
        running = call.outstanding and not call.missed
        if running and (due := due_at(ledger.calendar, call.kind, call.noticed_at)) > call.due:
            ledger.calls[call.id] = call.but(due=due, reminded=False)
            moved.append(ledger.calls[call.id])
    return moved
