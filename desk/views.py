"""What the command line and the console show: what is waited for, and how far each default has come."""

from collections import defaultdict
from typing import Literal

import sqlalchemy as sa

from activities.calls import is_running
from activities.close_out import close_out_of
from activities.mechanisms.notices import counted
from drills.result import DefaultResult, default_result
from playbook.calendar import Instant
from playbook.close_out.bids import Auction
from playbook.gates import Gate
from playbook.model import Frozen
from playbook.records import Call, Case
from playbook.tasks import Task
from store import schema
from store.journal import Entry
from store.records import Moved
from store.transaction import Transaction

STAGES = {
    "Potential default": ("default.opened", "default.opened"),
    "Declaration": ("default.opened", "default.declared"),
    "CFTC notice": ("cftc.drafted", "cftc.received"),
    "DMC convened": ("default.declared", "dmc.convened"),
    "Close-out": ("default.declared", "close-out.concluded"),
    "Loss confirmed and met": ("close-out.concluded", "loss.confirmed"),
    "Resolution": ("claim.stated", "default.resolved"),
}
"""Each stage, with the events of the journal that begin and end it."""


class Wait(Frozen):
    id: str
    kind: Literal["gate", "task", "calls", "auction"]
    case: str
    what: str
    who: str
    due: Instant
    overdue: bool
    how: str


class Stage(Frozen):
    name: str
    state: Literal["not begun", "under way", "done", "not needed"]
    at: Instant | None = None


class CaseView(Frozen):
    id: str
    member: str
    name: str
    status: str
    opened_at: Instant
    stages: tuple[Stage, ...]
    waits: tuple[Wait, ...]
    figures: DefaultResult | None


def belonging_to(tx: Transaction, case: str) -> set[str]:
    """A case's own number, with those of its motions, its auctions and its recovery."""
    related = {case, *(moved.id for moved in tx.all(Moved).values() if moved.about == case)}
    related.update(auction.id for auction in tx.all(Auction).values() if auction.case == case)
    if case in tx.ledger.cases:
        related.add(tx.ledger.cases[case].recovery or case)
    return related


def latest(
    tx: Transaction, count: int, case: str = "", before: int | None = None, sign_ins: bool = True
) -> list[Entry]:
    """The end of the journal, newest first."""
    journal = schema.journal.c
    query = sa.select(journal.line).order_by(journal.seq.desc()).limit(count)
    if case:
        query = query.where(journal.case_id.in_(belonging_to(tx, case)))
    if not sign_ins:
        query = query.where(journal.event.not_like("console.%"))
    if before is not None:
        query = query.where(journal.seq < before)
    return [Entry.model_validate_json(line) for line in tx.connection.scalars(query)]


def waits(tx: Transaction, case: str | None = None) -> list[Wait]:
    """What is waited for, from whom and by when: for one case, with its motions and its recovery, or for all."""
    related = belonging_to(tx, case or "")
    found = [_gate(tx, gate) for gate in tx.all(Gate).values() if gate.state == "open"]
    found += [_task(tx, task) for task in tx.all(Task).values() if task.is_open and not task.courtesy]
    found += [_auction(tx, auction) for auction in tx.all(Auction).values() if auction.state == "bidding"]
    batches: dict[tuple[object, ...], list[Call]] = defaultdict(list)
    for call in tx.ledger.calls.values():
        if call.outstanding:
            batches[call.case, call.kind, call.due, is_running(call)].append(call)
    found += [_calls(tx, batch) for batch in batches.values()]
    return sorted(
        (wait for wait in found if case is None or wait.case in related), key=lambda wait: (wait.due, wait.id)
    )


def _gate(tx: Transaction, gate: Gate) -> Wait:
    electorate = tx.electorate
    people = ", ".join(person.id for person in electorate.awaited(gate)) or "nobody enrolled can vote"
    votes = counted(len(electorate.counted(gate)), "vote")
    return Wait(
        id=gate.id,
        kind="gate",
        case=gate.case,
        what=gate.proposal.title,
        who=f"{electorate.describe(gate.quorum)} ({votes} in; awaited: {people})",
        due=gate.due,
        overdue=gate.due < tx.now,
        how=f"dmp gate show {gate.id}",
    )


def _task(tx: Transaction, task: Task) -> Wait:
    return Wait(
        id=task.id,
        kind="task",
        case=task.case,
        what=f"{task.title}. {task.problem}" if task.problem else task.title,
        who=task.member or ("operator" if task.state == "manual" else "the outside system"),
        due=task.due,
        overdue=task.due < tx.now,
        how=f"dmp task show {task.id}",
    )


def _auction(tx: Transaction, auction: Auction) -> Wait:
    silent = [member for member in auction.invited if member not in (*auction.standing, *auction.declined)]
    return Wait(
        id=auction.id,
        kind="auction",
        case=auction.case,
        what=f"Bids in auction {auction.id}",
        who=_some(silent) or "nobody: all have answered, and may still change their bids",
        due=auction.closes_at,
        overdue=False,
        how="dmp auction list",
    )


def _some(members: list[str]) -> str:
    return ", ".join(members[:6]) + (f" and {len(members) - 6} more" if members[6:] else "")


def _calls(tx: Transaction, calls: list[Call]) -> Wait:
    first = calls[0]
    members = _some([call.member for call in calls])
    return Wait(
        id=first.id if len(calls) == 1 else f"{first.id} …",
        kind="calls",
        case=first.case,
        what=f"{tx.money(sum(call.outstanding for call in calls))} on {counted(len(calls), f'{first.kind} call')}",
        who=f"the guarantor of {members}" if first.kind == "guarantee" else members,
        due=first.due,
        overdue=first.missed or first.due < tx.now,
        how=f"dmp call list {first.case}",
    )


def case_view(tx: Transaction, case: Case) -> CaseView:
    seen = {entry.event: entry.at for entry in tx.journal(case=case.id)}
    ended = case.status in ("not-declared", "stood-down")
    begun_again = {"loss.confirmed": not case.is_met, "close-out.concluded": close_out_of(tx, case.id).state != "done"}
    stages = []
    for name, (begins, ends) in STAGES.items():
        if ends in seen and not begun_again.get(ends):
            stages.append(Stage(name=name, state="done", at=seen[ends]))
        else:
            stages.append(
                Stage(name=name, state="not needed" if ended else "under way" if begins in seen else "not begun")
            )
    return CaseView(
        id=case.id,
        member=case.member,
        name=tx.ledger.member(case.member).name,
        status=case.status,
        opened_at=case.opened_at,
        stages=tuple(stages),
        waits=tuple(waits(tx, case.id)),
        figures=default_result(tx, case) if case.declared_at else None,
    )
