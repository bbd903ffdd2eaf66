"""What a drill asked of people: whether they answered in time, how quickly, and what they never did (§3.3)."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from pydantic import model_validator

from activities.drill.deadlines import Decision, decisions_in, excuse, first_missed, is_missed, silent_at_the_deadline
from activities.drill.deadlines import standing_of as standing_of
from activities.drill.facilitation import Participant
from activities.drill.injections import befallen, was_absent
from activities.drill.names import titled
from playbook.calendar import Instant, chicago
from playbook.close_out.bids import Auction
from playbook.gates import Gate, Vote
from playbook.model import Frozen
from playbook.roster import Person, roles_of
from playbook.tasks import Task
from store.journal import Entry
from store.transaction import Transaction

_BID = "Bid or decline in the auction"


class Response(Frozen):
    person: str
    to: str
    """The gate, task, call or auction."""
    what: str
    seconds: int
    """The time taken, in real time, whatever the drill's clock did meanwhile."""
    target_seconds: int
    """The time allowed, on the drill's clock."""
    late_seconds: int | None = None
    """How late it was, on the drill's clock. None if the answer came in time."""
    excuse: str = ""
    """Why the person is not to blame for a late answer."""

    @property
    def in_time(self) -> bool:
        return self.late_seconds is None

    @model_validator(mode="before")
    @classmethod
    def _as_it_was_signed(cls, given: Any) -> Any:
        """Read a record from 0.2.0, which judged lateness by real time. A signed record must keep its figures."""
        if isinstance(given, dict) and "late_seconds" not in given and given["seconds"] > given["target_seconds"]:
            return given | {"late_seconds": given["seconds"] - given["target_seconds"]}
        return given


class Lapse(Frozen):
    """Something that a person was asked, and has not answered."""

    person: str
    to: str
    what: str
    due: Instant


class _Asked(NamedTuple):
    to: str
    what: str
    at: datetime
    due: datetime
    missed: bool = False
    """Whether the deadline had been reached when the answer came."""


def is_a_persons(tx: Transaction, entry: Entry) -> bool:
    part = tx.all(Participant).get(entry.actor)
    return part is not None and part.since_wall_time <= entry.wall_time


def votes_of_people(gates: Sequence[Gate], journal: Sequence[Entry]) -> list[tuple[Gate, Vote]]:
    """The votes that people cast, as opposed to the script.

    Under 0.1.0 only console votes count, since the script then signed as if with people's own keys.
    """
    older = {entry.wall_time for entry in journal if entry.format == 1}
    cast = ((gate, vote) for gate in gates for vote in gate.votes)
    return [(g, v) for g, v in cast if v.via == "console" or (v.via != "script" and v.wall_time not in older)]


def responses_of(tx: Transaction, gates: Sequence[Gate], journal: Sequence[Entry]) -> Iterator[Response]:
    """One response for each person and question, even if the question was asked several times."""
    cast = votes_of_people(gates, journal)
    for decision in decisions_in(gates):
        own = [(gate, vote) for gate, vote in cast if gate.step == decision[0].step]
        for person in dict.fromkeys(vote.person for _, vote in own):
            if not _is_awaited(tx, decision, tx.get(Person, person)):
                answers = (_to_a_gate(tx, decision, gate, vote) for gate, vote in own if vote.person == person)
                yield min(answers, key=lambda each: each.in_time)
    asked_at: dict[str, datetime] = {}
    answered: set[tuple[str, str]] = set()
    for entry in journal if tx.all(Participant) else ():
        if entry.event == "call.made" and isinstance(listed := entry.data["calls"], list):
            asked_at |= {str(line).split()[0]: entry.wall_time for line in listed}
        elif entry.event in ("task.opened", "alert") and "task" in entry.data:
            asked_at[str(entry.data["task"])] = entry.wall_time
        elif entry.event in ("auction.opened", "tear-up.window"):
            asked_at[entry.case] = entry.wall_time
        asked = _answered_by(tx, entry, journal) if is_a_persons(tx, entry) else None
        if asked and (entry.actor, asked.to) not in answered:
            answered.add((entry.actor, asked.to))
            since = asked_at.get(asked.to) or tx.get(Task, asked.to).opened_wall_time
            yield _response(tx, entry.actor, asked, since, entry)


def _to_a_gate(tx: Transaction, decision: Decision, gate: Gate, vote: Vote) -> Response:
    """A person's response to a gate. A deadline that they missed stays missed when the question is asked again."""
    missed = first_missed(tx, decision[: decision.index(gate) + 1])
    late = missed if missed and tx.get(Person, vote.person) in silent_at_the_deadline(tx, missed) else None
    first = late or gate
    asked = _Asked(first.id, titled(tx, gate), first.opened_at, first.due, bool(late) or vote.at > gate.due)
    return _response(tx, vote.person, asked, first.opened_wall_time, vote)


def _response(tx: Transaction, person: str, asked: _Asked, since: datetime, answer: Vote | Entry) -> Response:
    """Time one answer. A person is not late for anything that was due before they were given their part."""
    part = tx.all(Participant).get(person)
    taken = answer.wall_time - max(since, part.since_wall_time if part else since)
    is_late = asked.missed and not (part and asked.due <= part.since)
    return Response(
        person=person,
        to=asked.to,
        what=asked.what,
        seconds=_seconds(taken),
        target_seconds=_seconds(asked.due - asked.at),
        late_seconds=_seconds(answer.at - asked.due) if is_late else None,
        excuse=excuse(tx, person, asked.at, asked.due) if is_late else "",
    )


def _seconds(span: timedelta) -> int:
    return max(round(span.total_seconds()), 0)


def _answered_by(tx: Transaction, entry: Entry, journal: Sequence[Entry]) -> _Asked | None:
    match entry.event:
        case "task.done" | "task.lapsed":
            task = tx.get(Task, str(entry.data["task"]))
            if entry.event == "task.done" or task.member:
                return _Asked(task.id, titled(tx, task), task.opened_at, task.due, standing_of(tx, task) == "missed")
        case "drill.wire":
            call = tx.ledger.calls[str(entry.data["call"])]
            missed = is_missed(call) and entry.at > call.due
            return _Asked(call.id, f"Pay its {call.kind} call", call.noticed_at, call.due, missed)
        case "auction.bid" | "auction.declined":
            opened = next(each for each in journal if (each.event, each.case) == ("auction.opened", entry.case))
            return _Asked(entry.case, _BID, opened.at, chicago(str(opened.data["closes"])))
        case "tear-up.offer":
            window = timedelta(minutes=tx.realm.policy.voluntary_tear_up_minutes)
            return _Asked(entry.case, "Volunteer lots", entry.at, entry.at + window)
    return None


def _is_awaited(tx: Transaction, decision: Decision, person: Person) -> bool:
    """Whether the decision waits for this person's vote on its current proposal, or missed its deadline without it."""
    last = decision[-1]
    unsettled = last.state == "open" or standing_of(tx, last) == "missed"
    unsettled |= bool(first_missed(tx, decision)) and all(v.person != person.id for g in decision for v in g.votes)
    has_voted = any(vote.person == person.id for vote in last.votes)
    return unsettled and not has_voted and bool(tx.electorate.offices_open_to(last.but(state="open"), person))


def lapses_of(
    tx: Transaction, gates: Sequence[Gate], people: Collection[str], responses: Sequence[Response]
) -> Iterator[Lapse]:
    """The requests that each person never answered.

    Open requests count too, since a drill can end before its clock reaches any deadline.

    Someone whom the facilitator made absent is not blamed for what fell due meanwhile.
    """
    parts, answered = tx.all(Participant), {(each.person, each.to) for each in responses}
    for person in (each for each in tx.all(Person).values() if each.id in people):
        part = parts.get(person.id)
        for to, what, due in _asked_of(tx, gates, person, part.member if part else ""):
            excused = (part and due <= part.since) or was_absent(tx, person.id, min(due, tx.now))
            if (person.id, to) not in answered and not excused:
                yield Lapse(person=person.id, to=to, what=what, due=due)


def _asked_of(
    tx: Transaction, gates: Sequence[Gate], person: Person, member: str
) -> Iterator[tuple[str, str, datetime]]:
    """The id, title and deadline of each request made of a person.

    Requests that others settled in time, or that were withdrawn in time, are left out.
    """
    for decision in decisions_in(gates):
        if _is_awaited(tx, decision, person):
            yield decision[-1].id, titled(tx, decision[-1]), (first_missed(tx, decision) or decision[-1]).due
    operates = "operator" in roles_of(person, tx.all(Person))
    for task in tx.all(Task).values():
        theirs = task.member == member if task.member else operates and not task.courtesy
        ran_out = task.state == "lapsed" and task.closed_at is not None and task.due <= task.closed_at
        if theirs and (task.state == "manual" or ran_out):
            yield task.id, titled(tx, task), task.due
    if not member:
        return
    for call in () if member in befallen(tx, "missed-payment") else tx.ledger.calls.values():
        owed = call.missed or (call.outstanding and not call.joined)
        if call.member == member and call.kind != "guarantee" and owed:
            yield call.id, f"Pay its {call.kind} call", call.due
    for auction in () if tx.ledger.default_of(member) else tx.all(Auction).values():
        if member in auction.invited and not auction.replaces and member not in (*auction.standing, *auction.declined):
            yield auction.id, _BID, auction.closes_at
