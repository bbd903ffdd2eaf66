"""The record of a test of the plan: who took part, how quickly they answered, and what came of it (§3.3)."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from statistics import median_low
from typing import Literal

from activities.drill.facilitation import Participant, SignedOff
from activities.drill.injections import Injection
from playbook.calendar import Instant, chicago, day_of
from playbook.gates import Awaited, Gate
from playbook.model import Frozen, Record
from playbook.roster import Person
from playbook.tasks import Task
from playbook.yearly_test import Figures, Finding
from store.journal import Entry
from store.transaction import Transaction

SECTIONS = {
    "3.2": "The Default Management Committee",
    "3.4": "A member's default",
    "3.5": "Closing out positions",
    "3.6": "Applying funds",
    "3.7": "Restoring the Guaranty Fund",
    "3.8": "Assessments",
    "3.9": "Haircut cycles",
    "3.10": "Tear-ups",
    "3.11": "Cooling-off",
}
SHOWN_BY = {"3.7": "call.made", "3.8": "call.made", "3.9": "gate.opened"}
"""Routine entries cite these sections too, such as a payout or a day's prices. Only this event exercises them."""


class PreviousTest(Record):
    id: str = "previous"
    figures: Figures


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


class Player(Frozen):
    id: str
    name: str
    role: str
    member: str
    took_part: bool
    """Whether they did anything at all."""
    confirmed_wall_time: Instant | None
    unanswered: tuple[str, ...]
    """The gates that fell due without their vote."""


class Deadline(Frozen):
    kind: Literal["decision", "task", "call"]
    id: str
    what: str
    due: Instant
    state: Literal["met", "missed", "running"]


class Section(Frozen):
    number: str
    title: str
    exercised: bool


class YearlyRecord(Frozen):
    figures: Figures
    participants: tuple[Player, ...]
    scripted: tuple[str, ...]
    injections: tuple[Injection, ...]
    responses: tuple[Response, ...]
    deadlines: tuple[Deadline, ...]
    sections: tuple[Section, ...]
    sign_off: SignedOff | None
    previous: Figures | None


class SignedRecord(Record):
    """The record as it was signed. Nothing that is done in the drill afterwards changes it."""

    id: str = "signed"
    record: YearlyRecord


def yearly_record(tx: Transaction) -> YearlyRecord:
    if signed := tx.all(SignedRecord).get("signed"):
        return signed.record
    journal = tx.journal()
    gates = [gate for gate in tx.all(Gate).values() if gate.name != "sign-off"]
    people = {*tx.all(Participant), *(vote.person for gate in gates for vote in gate.votes if vote.via == "console")}
    responses = sorted(_responses(tx, gates, journal), key=lambda each: each.person)
    active = {each.person for each in responses}
    active |= {entry.actor for entry in journal if _is_a_persons(tx, entry) and not _is_about_the_test(entry)}
    players = [_player(tx, p, gates, p.id in active) for p in tx.all(Person).values() if p.id in people]
    deadlines = sorted(_deadlines(tx, gates), key=lambda each: each.due)
    cited = {entry.section for entry in journal if SHOWN_BY.get(entry.section, entry.event) == entry.event}
    first_decision = next((entry for entry in journal if entry.event == "gate.vote"), journal[0])
    figures = Figures(
        drill=tx.realm.id,
        title=tx.realm.title,
        held_on=day_of(first_decision.wall_time),
        people=sum(each.took_part and not each.member for each in players),
        members=sum(each.took_part and bool(each.member) for each in players),
        answers=len(responses),
        answers_in_time=sum(each.in_time for each in responses),
        median_seconds=median_low(each.seconds for each in responses) if responses else None,
        deadlines_met=sum(each.state == "met" for each in deadlines),
        deadlines_missed=sum(each.state == "missed" for each in deadlines),
        sections=tuple(number for number in SECTIONS if number in cited),
        findings=tuple(each for each in tx.all(Finding).values() if not each.withdrawn),
    )
    return YearlyRecord(
        figures=figures,
        participants=tuple(players),
        scripted=tuple(p.id for p in tx.all(Person).values() if p.id not in people and p.key),
        injections=tuple(tx.all(Injection).values()),
        responses=tuple(responses),
        deadlines=tuple(deadlines),
        sections=tuple(Section(number=n, title=title, exercised=n in cited) for n, title in SECTIONS.items()),
        sign_off=tx.all(SignedOff).get("sign-off"),
        previous=next((each.figures for each in tx.all(PreviousTest).values()), None),
    )


def _is_a_persons(tx: Transaction, entry: Entry) -> bool:
    part = tx.all(Participant).get(entry.actor)
    return part is not None and part.since_wall_time <= entry.wall_time


def _is_about_the_test(entry: Entry) -> bool:
    """Signing in, or signing the record off, is not taking part."""
    return not entry.case or entry.section in ("1", "3.3")


def _player(tx: Transaction, person: Person, gates: Sequence[Gate], active: bool) -> Player:
    part = tx.all(Participant).get(person.id)
    confirmed = part.confirmed_wall_time if part else None
    theirs = (gate for gate in gates if gate.state != "withdrawn" and not (part and gate.due <= part.since))
    overdue = (gate.but(state="open") for gate in theirs if _state(tx, gate) == "missed")
    return Player(
        id=person.id,
        name=part.name if part else person.name,
        role=", ".join(person.roles),
        member=part.member if part else "",
        took_part=active or bool(confirmed),
        confirmed_wall_time=confirmed,
        unanswered=tuple(gate.id for gate in overdue if tx.electorate.offices_open_to(gate, person)),
    )


def _responses(tx: Transaction, gates: Sequence[Gate], journal: list[Entry]) -> Iterator[Response]:
    """The target is the time that the policy or the plan gave, taken as real time."""
    parts = tx.all(Participant)

    def response(person: str, to: str, what: str, asked: datetime, answered: datetime, target: timedelta) -> Response:
        taken = answered - max(asked, parts[person].since_wall_time if person in parts else asked)
        seconds, allowed = max(round(taken.total_seconds()), 0), round(target.total_seconds())
        return Response(person=person, to=to, what=what, seconds=seconds, target_seconds=allowed)

    for gate in gates:
        for vote in gate.votes:
            if vote.via == "console" or (vote.person in parts and parts[vote.person].since_wall_time <= vote.wall_time):
                asked, target = gate.opened_wall_time, gate.due - gate.opened_at
                yield response(vote.person, gate.id, gate.proposal.title, asked, vote.wall_time, target)
    asked_at: dict[str, datetime] = {}
    auctions: dict[str, Entry] = {}
    bidders: set[tuple[str, int]] = set()
    for entry in journal if parts else ():
        if entry.event == "call.made" and isinstance(listed := entry.data["calls"], list):
            asked_at |= {str(line).split()[0]: entry.wall_time for line in listed}
        elif entry.event in ("task.opened", "alert") and "task" in entry.data:
            asked_at[str(entry.data["task"])] = entry.wall_time
        elif entry.event == "task.done" and _is_a_persons(tx, entry):
            task = tx.get(Task, str(entry.data["task"]))
            asked = asked_at.get(task.id, task.opened_wall_time)
            yield response(entry.actor, task.id, task.title, asked, entry.wall_time, task.due - task.opened_at)
        elif entry.event == "drill.wire" and _is_a_persons(tx, entry) and entry.data["call"] in asked_at:
            call = tx.ledger.calls[str(entry.data["call"])]
            what, asked = f"Pay its {call.kind} call", asked_at.pop(call.id)
            yield response(entry.actor, call.id, what, asked, entry.wall_time, call.due - call.noticed_at)
        elif entry.event == "auction.opened":
            auctions[entry.case] = entry
        elif entry.event in ("auction.bid", "auction.declined") and _is_a_persons(tx, entry):
            opened = auctions[entry.case]
            if (entry.actor, opened.seq) not in bidders:
                bidders.add((entry.actor, opened.seq))
                what, target = "Bid or decline in the auction", chicago(str(opened.data["closes"])) - opened.at
                yield response(entry.actor, entry.case, what, opened.wall_time, entry.wall_time, target)


def _state(tx: Transaction, awaited: Awaited) -> Literal["met", "missed", "running"]:
    escalated = awaited.chased > 1
    if escalated or (awaited.closed_at or tx.now) > awaited.due:
        return "missed"
    return "met" if awaited.closed_at else "running"


def _deadlines(tx: Transaction, gates: Sequence[Gate]) -> Iterator[Deadline]:
    """On the drill's clock. What was withdrawn in time, or done by an integration in time, was nobody's to meet."""
    for gate in gates:
        if (state := _state(tx, gate)) == "missed" or gate.state != "withdrawn":
            yield Deadline(kind="decision", id=gate.id, what=gate.proposal.title, due=gate.due, state=state)
    for task in tx.all(Task).values():
        by_hand = task.state == "manual" or (task.state == "done" and task.done_by != "system")
        if (state := _state(tx, task)) == "missed" or by_hand:
            yield Deadline(kind="task", id=task.id, what=task.title, due=task.due, state=state)
    for call in tx.ledger.calls.values():
        late = call.state == "paid late" or (call.missed and call.state != "paid")
        if late or call.outstanding or call.state == "paid":
            who = f"The guarantor of {call.member}" if call.kind == "guarantee" else call.member
            state = "missed" if late else "running" if call.outstanding else "met"
            yield Deadline(kind="call", id=call.id, what=f"{who} pays its {call.kind} call", due=call.due, state=state)


def duration(seconds: int | None) -> str:
    if seconds is None:
        return "none"
    hours, minutes = divmod(seconds // 60, 60)
    parts = ((hours, "h"), (minutes, "min"), (0 if hours else seconds % 60, "s"))
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 s"


def in_words(figures: Figures) -> dict[str, str]:
    """Each measure, as the sign-off, the report and the console show it."""
    return {
        "Held on": figures.held_on.isoformat(),
        "People who took part": str(figures.people),
        "Members that took part": str(figures.members),
        "Answers within their target": f"{figures.answers_in_time} of {figures.answers}",
        "Median response time": duration(figures.median_seconds),
        "Deadlines met": str(figures.deadlines_met),
        "Deadlines missed": str(figures.deadlines_missed),
        "Sections exercised": f"{len(figures.sections)} of {len(SECTIONS)}",
        "Findings": str(len(figures.findings)),
    }
