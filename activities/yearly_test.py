"""The yearly test in the live store: registering a signed-off drill, its findings, and the reminders (§3.3)."""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date, timedelta

from activities.mechanisms import notices
from activities.mechanisms.actions import Action, Done, TableInput, Text
from activities.mechanisms.steps import Step, step
from playbook.calendar import day_of
from playbook.model import Frozen, Record, Refusal
from playbook.roster import Person, holders
from playbook.signatures import digest, parse_public_key
from playbook.yearly_test import NO_MEMBERS, Figures, FollowUp
from store import audit
from store.files.sources import Rows, Source, content_of, name_of
from store.journal import Entry
from store.transaction import Transaction

LARGEST_JOURNAL = 1 << 30
CHASE_EVERY = timedelta(days=7)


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


class FindingState(Record):
    """What has been done about a finding, under its id in the live store."""

    closed_on: date | None = None
    evidence: str = ""
    chased_on: date | None = None


class SignOffEntry(Frozen):
    gate: str
    by: tuple[str, ...]
    figures: Figures


def last_test(tx: Transaction) -> RegisteredTest | None:
    return max(tx.all(RegisteredTest).values(), key=lambda test: test.held_on, default=None)


def last_test_with_members(tx: Transaction) -> RegisteredTest | None:
    tests = (test for test in tx.all(RegisteredTest).values() if test.figures.members)
    return max(tests, key=lambda test: test.held_on, default=None)


def follow_ups(tx: Transaction) -> list[FollowUp]:
    return [each for _, each in _followed(tx.all(RegisteredTest).values(), tx.all(FindingState))]


def _followed(tests: Iterable[RegisteredTest], states: Mapping[str, FindingState]) -> list[tuple[str, FollowUp]]:
    """Each finding with its test's id. It is known by its year, like 2027-F-01, or 2027.2-F-01 for a second test."""
    found, in_year = [], Counter[int]()
    for test in tests:
        in_year[year := test.held_on.year] += 1
        for finding in test.figures.findings:
            name = f"{year}{f'.{in_year[year]}' if in_year[year] > 1 else ''}-{finding.id}"
            state = states.get(name) or FindingState(id=name)
            follow_up = FollowUp(id=name, finding=finding, closed_on=state.closed_on, evidence=state.evidence)
            found.append((test.id, follow_up))
    return found


def last_figures(entries: Iterable[Entry], where: str) -> Figures:
    """From a live journal: its last test, with that test's findings and all that the year before it left open."""
    tests, states = [], {}
    for entry in entries:
        if entry.event == "test.registered":
            tests.append(RegisteredTest.model_validate(entry.data["test"]))
        elif entry.event in ("test.finding-closed", "test.finding-reopened"):
            state = FindingState.model_validate(entry.data["state"])
            states[state.id] = state
    if not (last := max(tests, key=lambda test: test.held_on, default=None)):
        raise Refusal(f"{where} is a live installation's, and no test is registered there. Name an earlier drill.")
    followed = _followed(tests, states)
    shown = (each for test, each in followed if test == last.id or not each.closed_on or each.closed_on > last.held_on)
    return last.figures.but(follow_ups=tuple(shown))


def figures_in(journal: Source) -> Figures:
    """To compare with: from a signed-off drill's journal, or from the live one, which knows the findings' fate."""
    name, verified, entries = _verified(journal)
    return last_figures(entries, name) if verified.kind == "live" else _sign_off_in(name, verified, entries).figures


def signed_off(journal: Source, key: str | None = None) -> RegisteredTest:
    """The test that a sealed journal proves: its chain, its seal, and a signed approval over these very figures."""
    return _sign_off_in(*_verified(journal, key))


def _verified(journal: Source, key: str | None = None) -> tuple[str, audit.Verified, list[Entry]]:
    if isinstance(journal, Rows):
        raise Refusal("journal: give the drill's own journal.jsonl.")
    name, content = name_of(journal), content_of(journal, LARGEST_JOURNAL)
    try:
        verified = audit.verify(content, key)
    except audit.Broken as broken:
        raise Refusal(f"{name} does not verify. {broken}") from None
    return name, verified, [Entry.model_validate_json(line) for line in content.splitlines()[: verified.entries]]


def _sign_off_in(name: str, verified: audit.Verified, entries: list[Entry]) -> RegisteredTest:
    if verified.kind != "drill":
        raise Refusal(f"{name} is the journal of a live store, not of a drill.")
    if not (entry := next((each for each in entries if each.event == "test.signed-off"), None)):
        raise Refusal(f"{name} holds no sign-off. Ask for it with `dmp drill sign-off`, then take the journal anew.")
    signed = SignOffEntry.model_validate(entry.data)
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
        found = len(test.figures.findings)
        remarks = (
            not test.figures.members and f"{NO_MEMBERS} The reminders go on.",
            found and f"Follow its {notices.counted(found, 'finding')} with `dmp drill finding list`.",
        )
        return Done(message=" ".join([f"{summary}.", *(str(each) for each in remarks if each)]), id=test.id)


def _follow_up(tx: Transaction, name: str) -> FollowUp:
    known = {each.id: each for each in follow_ups(tx)}
    if name not in known:
        raise Refusal(f'No registered test has a finding "{name}". See `dmp drill finding list`, in the live store.')
    return known[name]


class CloseFinding(Action):
    """Close a finding of a registered test, with the evidence that it was put right."""

    verb = "close-finding"
    roles = ("operator", "cro")
    finding: str
    """Like 2027-F-01."""
    evidence: Text

    def apply(self, tx: Transaction) -> Done:
        if (known := _follow_up(tx, self.finding)).closed_on:
            raise Refusal(f"{known.id} was {known.state}: {known.evidence}")
        state = tx.put(FindingState(id=known.id, closed_on=day_of(tx.now), evidence=self.evidence))
        tx.note("test.finding-closed", "3.3", "", f"Finding {known.id} is closed: {self.evidence}", state=state)
        return Done(message=f"{known.id} is closed.", id=known.id)


class ReopenFinding(Action):
    """Open a finding again that was closed by mistake, or too soon."""

    verb = "reopen-finding"
    roles = ("operator", "cro")
    finding: str
    reason: Text

    def apply(self, tx: Transaction) -> Done:
        if not (known := _follow_up(tx, self.finding)).closed_on:
            raise Refusal(f"{known.id} is open.")
        state = tx.put(FindingState(id=known.id))
        tx.note("test.finding-reopened", "3.3", "", f"Finding {known.id} is open again: {self.reason}", state=state)
        return Done(message=f"{known.id} is open again.", id=known.id)


def _plan_owners(tx: Transaction) -> list[Person]:
    """Risk management owns the plan (§4). With nobody enrolled for it, the operators hear."""
    return holders("cro", tx.all(Person)) or holders("operator", tx.all(Person))


@step
def chase_findings(tx: Transaction, step: Step) -> int:
    """Chase each open finding on the day that it is due, and weekly after it."""
    today, roster, chased = day_of(tx.now), tx.all(Person), 0
    for each in follow_ups(tx):
        state = tx.all(FindingState).get(each.id) or FindingState(id=each.id)
        if state.closed_on or today < (state.chased_on + CHASE_EVERY if state.chased_on else each.finding.due):
            continue
        tx.put(state.but(chased_on=today))
        owner = each.finding.owner.casefold()
        named = [p for p in roster.values() if owner in map(str.casefold, (p.id, p.name, p.email, *p.roles))]
        tx.note("test.finding-chased", "3.3", "", f"Finding {each.id} is still open. It was due on {each.finding.due}")
        people = [*(person for person in named if not person.firm), *_plan_owners(tx)]
        notices.tell(tx, "", "3.3", "finding-due", people, follow_up=each)
        chased += 1
    return chased


@step
def remind_of_yearly_test(tx: Transaction, step: Step) -> bool:
    """Remind the plan's owner, if this calendar year has no signed-off test in which members took part."""
    year, counting = day_of(tx.now).year, last_test_with_members(tx)
    if counting and counting.held_on.year >= year:
        return False
    tx.note("test.reminded", "3.3", "", f"Reminder: {year} has no signed-off test of the plan with members yet")
    notices.tell(tx, "", "3.3", "test-due", _plan_owners(tx), year=year, last=last_test(tx))
    return True
