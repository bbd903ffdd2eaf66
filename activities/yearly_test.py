"""The yearly test in the live store: registering a signed-off drill, and the reminder while there is none (§3.3)."""

from datetime import date

from activities.mechanisms import notices
from activities.mechanisms.actions import Action, Done, TableInput
from activities.mechanisms.steps import Step, step
from playbook.calendar import day_of
from playbook.model import Frozen, Record, Refusal
from playbook.roster import Person, roles_of
from playbook.signatures import digest, parse_public_key
from playbook.yearly_test import Figures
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


class SignOffEntry(Frozen):
    gate: str
    by: tuple[str, ...]
    figures: Figures


def last_test(tx: Transaction) -> RegisteredTest | None:
    return max(tx.all(RegisteredTest).values(), key=lambda test: test.held_on, default=None)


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
