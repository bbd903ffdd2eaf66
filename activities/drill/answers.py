"""What a drill asked of people: how quickly they answered, and what they never did (§3.3)."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Literal

from activities.drill.facilitation import Participant
from activities.drill.injections import befallen
from playbook.calendar import Instant, chicago
from playbook.close_out.bids import Auction
from playbook.gates import Awaited, Gate, Vote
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
    """Real time, whatever the drill's clock did meanwhile."""
    target_seconds: int

    @property
    def in_time(self) -> bool:
        return self.seconds <= self.target_seconds


class Lapse(Frozen):
    """Something that a person was asked, and has not answered."""

    person: str
    to: str
    what: str
    due: Instant


def is_a_persons(tx: Transaction, entry: Entry) -> bool:
    part = tx.all(Participant).get(entry.actor)
    return part is not None and part.since_wall_time <= entry.wall_time


def standing_of(tx: Transaction, awaited: Awaited) -> Literal["met", "missed", "running"]:
    escalated = awaited.chased > 1
    if escalated or (awaited.closed_at or tx.now) > awaited.due:
        return "missed"
    return "met" if awaited.closed_at else "running"


def votes_of_people(gates: Sequence[Gate], journal: Sequence[Entry]) -> list[tuple[Gate, Vote]]:
    """Under version 0.1.0 people voted on the console, and the script signed as if with their own keys."""
    older = {entry.wall_time for entry in journal if entry.format == 1}
    cast = ((gate, vote) for gate in gates for vote in gate.votes)
    return [(g, v) for g, v in cast if v.via == "console" or (v.via != "script" and v.wall_time not in older)]


def responses_of(tx: Transaction, gates: Sequence[Gate], journal: Sequence[Entry]) -> Iterator[Response]:
    """Each first answer. The target is the time that the policy or the plan gave, taken as real time."""
    parts = tx.all(Participant)

    def response(person: str, to: str, what: str, asked: datetime, answered: datetime, target: timedelta) -> Response:
        taken = answered - max(asked, parts[person].since_wall_time if person in parts else asked)
        seconds, allowed = max(round(taken.total_seconds()), 0), round(target.total_seconds())
        return Response(person=person, to=to, what=what, seconds=seconds, target_seconds=allowed)

    for gate, vote in votes_of_people(gates, journal):
        asked, target = gate.opened_wall_time, gate.due - gate.opened_at
        yield response(vote.person, gate.id, gate.proposal.title, asked, vote.wall_time, target)
    asked_at: dict[str, datetime] = {}
    answered: set[tuple[str, str]] = set()
    for entry in journal if parts else ():
        if entry.event == "call.made" and isinstance(listed := entry.data["calls"], list):
            asked_at |= {str(line).split()[0]: entry.wall_time for line in listed}
        elif entry.event in ("task.opened", "alert") and "task" in entry.data:
            asked_at[str(entry.data["task"])] = entry.wall_time
        elif entry.event in ("auction.opened", "tear-up.window"):
            asked_at[entry.case] = entry.wall_time
        elif is_a_persons(tx, entry) and (answer := _answer_in(tx, entry, journal)):
            to, what, target = answer
            if (entry.actor, to) not in answered:
                answered.add((entry.actor, to))
                asked = asked_at.get(to) or tx.get(Task, to).opened_wall_time
                yield response(entry.actor, to, what, asked, entry.wall_time, target)


def _answer_in(tx: Transaction, entry: Entry, journal: Sequence[Entry]) -> tuple[str, str, timedelta] | None:
    """What a person's entry answers, in a few words, and the time that was allowed."""
    match entry.event:
        case "task.done" | "task.lapsed":
            task = tx.get(Task, str(entry.data["task"]))
            if entry.event == "task.done" or task.member:
                return task.id, task.title, task.due - task.opened_at
        case "drill.wire":
            call = tx.ledger.calls[str(entry.data["call"])]
            return call.id, f"Pay its {call.kind} call", call.due - call.noticed_at
        case "auction.bid" | "auction.declined":
            opened = next(each for each in journal if (each.event, each.case) == ("auction.opened", entry.case))
            return entry.case, _BID, chicago(str(opened.data["closes"])) - opened.at
        case "tear-up.offer":
            return entry.case, "Volunteer lots", timedelta(minutes=tx.realm.policy.voluntary_tear_up_minutes)
    return None


def lapses_of(
    tx: Transaction, gates: Sequence[Gate], people: Collection[str], responses: Sequence[Response]
) -> Iterator[Lapse]:
    """What is still open counts too, since a drill can end with its clock stopped short of every deadline."""
    parts, answered = tx.all(Participant), {(each.person, each.to) for each in responses}
    for person in (each for each in tx.all(Person).values() if each.id in people):
        part = parts.get(person.id)
        for to, what, due in _asked_of(tx, gates, person, part.member if part else ""):
            if (person.id, to) not in answered and not (part and due <= part.since):
                yield Lapse(person=person.id, to=to, what=what, due=due)


def _asked_of(
    tx: Transaction, gates: Sequence[Gate], person: Person, member: str
) -> Iterator[tuple[str, str, datetime]]:
    """All that waits or waited for a person. What others settled in time, or was withdrawn in time, did not."""
    for gate in gates:
        if standing_of(tx, gate) != "met" and tx.electorate.offices_open_to(gate.but(state="open"), person):
            yield gate.id, gate.proposal.title, gate.due
    operates = "operator" in roles_of(person, tx.all(Person))
    for task in tx.all(Task).values():
        theirs = task.member == member if task.member else operates and not task.courtesy
        ran_out = task.state == "lapsed" and task.closed_at is not None and task.due <= task.closed_at
        if theirs and (task.state == "manual" or ran_out):
            yield task.id, task.title, task.due
    if not member:
        return
    for call in () if member in befallen(tx, "missed-payment") else tx.ledger.calls.values():
        owed = call.missed or (call.outstanding and not call.joined)
        if call.member == member and call.kind != "guarantee" and owed:
            yield call.id, f"Pay its {call.kind} call", call.due
    for auction in () if tx.ledger.default_of(member) else tx.all(Auction).values():
        if member in auction.invited and not auction.replaces and member not in (*auction.standing, *auction.declined):
            yield auction.id, _BID, auction.closes_at
