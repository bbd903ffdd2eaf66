"""The yearly test: a drill's findings and sign-off, and its place in the live store (§3.3)."""

from datetime import date
from typing import Annotated

from pydantic import StringConstraints

from activities import gates, notices
from activities.actions import Action, Done, TableInput, Text
from activities.facilitation import DrillAction, SignedOff, require_drill, stop_clock
from activities.motions import Motion
from activities.steps import EVERYTHING, Step, step
from activities.yearly_record import SECTIONS, Figures, Finding, PreviousTest, SignedRecord, in_words, yearly_record
from playbook.calendar import day_of
from playbook.gates import Gate, Proposal
from playbook.model import Frozen, Record, Refusal
from playbook.roster import Person, roles_of
from playbook.signatures import digest, parse_public_key
from store import audit
from store.files.sources import Rows, Source, content_of, name_of
from store.journal import Entry
from store.transaction import Transaction

LARGEST_JOURNAL = 1 << 30


class RegisteredTest(Record):
    """A signed-off test, in the live store, under its drill's id."""

    title: str
    held_on: date
    signed_by: tuple[str, ...]
    key: str
    """The key that sealed its journal."""
    entry: str
    """The hash of the sign-off's entry in that journal."""
    figures: Figures


class _SignOffEntry(Frozen):
    gate: str
    by: tuple[str, ...]
    figures: Figures


def last_test(tx: Transaction) -> RegisteredTest | None:
    return max(tx.all(RegisteredTest).values(), key=lambda test: test.held_on, default=None)


def sign_anew(tx: Transaction) -> None:
    """Have an open sign-off look at the record again. If that has changed, it is withdrawn and asked for anew."""
    for gate in open_sign_offs(tx):
        tx.news[gate.case].add(EVERYTHING)


def open_sign_offs(tx: Transaction) -> list[Gate]:
    return [gate for gate in tx.all(Gate).values() if (gate.name, gate.state) == ("sign-off", "open")]


class AddFinding(DrillAction):
    """Record something that the drill showed must be put right."""

    verb = "add-finding"
    text: Text
    owner: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
    """Who puts it right."""
    due: date
    """By when, on the real calendar."""
    section: str = ""
    """Of the plan, like 3.8."""

    def play(self, tx: Transaction) -> Done:
        if self.due < day_of(tx.wall_time):
            raise Refusal(f"due: {self.due} is past. It is a date on the real calendar, not on the drill's.")
        if (section := self.section.lstrip("§ ")) and section not in SECTIONS:
            raise Refusal(f'section: "{section}" is not one that a drill exercises. Choose from {", ".join(SECTIONS)}.')
        finding = tx.put(Finding(id=tx.number(Finding, "F", 2), **self.but(section=section).model_dump()))
        summary = f"Finding {finding.id}, for {self.owner} by {self.due}: {self.text}"
        tx.note("test.finding", "3.3", "", summary, finding=finding)
        return Done(message=summary, id=finding.id)


class WithdrawFinding(DrillAction):
    """Take a finding out of the record. The journal keeps it."""

    verb = "withdraw-finding"
    finding: str
    reason: Text

    def play(self, tx: Transaction) -> Done:
        tx.put(tx.get(Finding, self.finding).but(withdrawn=True))
        tx.note("test.finding-withdrawn", "3.3", "", f"Finding {self.finding} is withdrawn: {self.reason}")
        return Done(message=f"{self.finding} is withdrawn.", id=self.finding)


def compare_with(tx: Transaction, previous: Figures) -> Done:
    require_drill(tx)
    if previous.drill == tx.realm.id:
        raise Refusal("That is this same drill. Name an earlier one.")
    summary = f"This drill is compared with that of {previous.held_on}: {previous.title}"
    if PreviousTest(figures=previous) not in tx.all(PreviousTest).values():
        tx.put(PreviousTest(figures=previous))
        tx.note("test.compared", "3.3", "", summary, figures=previous)
    return Done(message=f"{summary}.")


class CompareWithTest(DrillAction):
    """Compare this drill with an earlier one that was signed off."""

    verb = "compare-with-test"
    journal: TableInput
    """Its journal.jsonl."""

    def play(self, tx: Transaction) -> Done:
        return compare_with(tx, signed_off(self.journal).figures)


class AskForSignOff(Motion, DrillAction):
    """End the drill, and put its record before those who sign it off."""

    verb = "ask-for-sign-off"
    gate = "sign-off"

    def apply(self, tx: Transaction) -> Done:
        stop_clock(tx, "for the sign-off")
        return super().apply(tx)

    def proposal(self, tx: Transaction) -> Proposal:
        require_drill(tx)
        if not any(gate.votes for gate in tx.all(Gate).values() if gate.name != self.gate):
            raise Refusal("Nothing has been decided in this drill yet, so there is no test to sign off.")
        record = yearly_record(tx)
        figures, previous = record.figures, record.previous
        columns = [in_words(each) for each in (figures, previous) if each]
        measures = [(name, *(column[name] for column in columns)) for name in columns[0]]
        left_out = ", ".join(f"§{each.number}" for each in record.sections if not each.exercised)
        cautions = [
            "" if figures.members else "No clearing member took part, though 17 CFR 39.16(b) asks that members do.",
            left_out and f"Not exercised: {left_out}.",
        ]
        players = [(p.id, p.name, p.member or p.role, "yes" if p.took_part else "no") for p in record.participants]
        missed = [(each.id, each.what) for each in record.deadlines if each.state == "missed"]
        findings = [(each.id, each.text, each.owner, each.due) for each in figures.findings]
        return Proposal(
            title=f"Sign off the test of {figures.held_on}: {figures.title}",
            summary=" ".join(["You accept this as the record of the test.", *filter(None, cautions)]),
            tables=(
                *gates.table("The test", ("Measure", ">This drill", ">The one before")[: len(columns) + 1], measures),
                *gates.table("Participants", ("Part", "Name", "For", "Took part"), players),
                *gates.table("Deadlines missed", ("Of", "What"), missed),
                *gates.table("Findings", ("Finding", "What", "Owner", "Due"), findings),
            ),
            text=f"Digest of the figures: {digest(figures)}",
        )

    def enact(self, tx: Transaction, motion: str) -> str:
        gate = next(each for each in reversed(tx.all(Gate).values()) if each.case == motion)
        by = tuple(vote.person for vote in gate.votes if vote.verdict == "approve")
        figures = yearly_record(tx).figures
        stop_clock(tx, "for good")
        tx.put(SignedOff(held_on=figures.held_on, by=by, wall_time=tx.wall_time))
        tx.put(SignedRecord(record=yearly_record(tx)))
        summary = f"The test of {figures.held_on} is signed off by {', '.join(by)}"
        tx.note("test.signed-off", "3.3", motion, summary, **dict(_SignOffEntry(gate=gate.id, by=by, figures=figures)))
        return summary


def signed_off(journal: Source, key: str | None = None) -> RegisteredTest:
    """The test that a sealed journal proves: its chain, its seal, and a signed approval over these very figures."""
    if isinstance(journal, Rows):
        raise Refusal("journal: give the drill's own journal.jsonl.")
    name, content = name_of(journal), content_of(journal, LARGEST_JOURNAL)
    try:
        verified = audit.verify(content, key)
    except audit.Broken as broken:
        raise Refusal(f"{name} does not verify. {broken}") from None
    if verified.kind != "drill":
        raise Refusal(f"{name} is the journal of a live store, not of a drill.")
    entries = [Entry.model_validate_json(line) for line in content.splitlines()[: verified.entries]]
    if not (entry := next((each for each in entries if each.event == "test.signed-off"), None)):
        raise Refusal(f"{name} holds no sign-off. Ask for it with `dmp drill sign-off`, then take the journal anew.")
    signed = _SignOffEntry.model_validate(entry.data)
    gate = {each.event: each.data for each in entries if each.data.get("gate") == signed.gate}
    opened, approved = gate.get("gate.opened", {}), gate.get("gate.approved", {})
    over_these = opened.get("name") == "sign-off" and digest(signed.figures) in str(opened["proposal"])
    if not over_these or approved.get("by") != list(signed.by) or signed.figures.drill != verified.realm:
        raise Refusal(f"{name}, line {entry.seq}: this sign-off is not the one that was approved.")
    figures = signed.figures
    proof = {"signed_by": signed.by, "key": verified.key, "entry": entry.hash}
    return RegisteredTest(id=figures.drill, title=figures.title, held_on=figures.held_on, figures=figures, **proof)


class RegisterTest(Action):
    """Register a signed-off drill as this installation's test of the plan, by its sealed journal."""

    verb = "register-test"
    journal: TableInput
    """The drill's journal.jsonl."""
    key: str | None = None
    """The public key with which it must be sealed."""

    def apply(self, tx: Transaction) -> Done:
        if tx.realm.kind != "live":
            raise Refusal("A test is registered in the live store, not in a drill. Name the live folder with --home.")
        test = signed_off(self.journal, parse_public_key(self.key) if self.key else None)
        summary = f"The test of {test.held_on}, signed off by {', '.join(test.signed_by)}, is registered"
        if test.id not in tx.all(RegisteredTest):
            tx.note("test.registered", "3.3", "", summary, test=tx.put(test))
        return Done(message=f"{summary}.", id=test.id)


@step
def remind_of_yearly_test(tx: Transaction, step: Step) -> bool:
    """Remind the plan's owner, if this calendar year has no signed-off test."""
    year, last = day_of(tx.now).year, last_test(tx)
    if last and last.held_on.year >= year:
        return False
    roster = tx.all(Person)
    # Risk management owns the plan (§4). With nobody enrolled for it, the operators hear.
    holders = ([p for p in roster.values() if role in roles_of(p, roster)] for role in ("cro", "operator"))
    tx.note("test.reminded", "3.3", "", f"Reminder: {year} has no signed-off test of the plan yet")
    owners: list[Person] = next(filter(None, holders), [])
    notices.tell(tx, "", "3.3", "test-due", owners, year=year, last=last)
    return True
