"""The roster. Once it is locked, by hand or by the first vote, a change needs a second person."""

from activities.mechanisms import gates
from activities.mechanisms.actions import Action, Done, Text
from activities.mechanisms.motions import Motion
from playbook.gates import Gate, Proposal
from playbook.members import Id, Member
from playbook.model import Refusal
from playbook.roster import Person, Role
from playbook.signatures import parse_public_key
from store.transaction import Transaction


def record(tx: Transaction, person: Person, summary: str) -> None:
    tx.put(person)
    tx.note("roster.changed", "1", "", summary, person=person)
    for gate in list(tx.all(Gate).values()):
        if gate.state == "open" and gate.votes:
            gates.tally(tx, gate)


class Enroll(Motion):
    """Enroll a person, or replace their entry. With no role and no principal, they leave their seats."""

    verb = "enroll"
    gate = "roster"
    needs_second_person = True
    person: Id
    name: str = ""
    role: tuple[Role, ...] = ()
    key: str | None = None
    """Their public key. Without one they keep the key that they have, or sign on the console."""
    firm: str | None = None
    deputy_for: str | None = None
    email: str = ""
    subject: str | None = None

    def entry(self, tx: Transaction) -> Person:
        roster = tx.all(Person)
        before = roster.get(self.person) or Person(id=self.person)
        key = parse_public_key(self.key) if self.key else before.key
        if self.person == "system":
            raise Refusal('"system" is the name under which the program itself writes. Choose another id.')
        if self.key and any(key in p.old_keys or (key == p.key and p.id != self.person) for p in roster.values()):
            raise Refusal("This key is revoked, or is another person's. Make a new one with `dmp key new`.")
        if self.subject and any(p.subject == self.subject and p.id != self.person for p in roster.values()):
            raise Refusal(f'The sign-in "{self.subject}" is another person\'s.')
        if self.deputy_for and (self.deputy_for not in roster or self.deputy_for == self.person):
            raise Refusal(f'deputy_for: "{self.deputy_for}" is no other person on the roster.')
        if self.firm and tx.all(Member):
            tx.ledger.member(self.firm)
        if "member" in self.role and not self.firm:
            raise Refusal("Someone who acts for a member needs a firm: the member's id.")
        if not (self.role or self.deputy_for or self.person in roster):
            raise Refusal("Give at least one role, or the person for whom they deputize.")
        replaced = (before.key,) if before.key and before.key != key else ()
        details = self.model_dump(include={"name", "firm", "deputy_for", "email", "subject"})
        details |= {"revocations": before.revocations, "passkeys": before.passkeys}
        return Person(id=self.person, roles=self.role, key=key, old_keys=before.old_keys + replaced, **details)

    def interested(self) -> tuple[str, ...]:
        return (self.person,)

    def proposal(self, tx: Transaction) -> Proposal:
        entry = self.entry(tx).model_dump(exclude={"old_keys", "revoked", "revocations", "passkeys"}) | {
            "roles": ", ".join(self.role) or "none"
        }
        rows = [(name.replace("_", " "), value) for name, value in entry.items() if value]
        summary = "The roster will hold exactly this for the person. Check the key with them by another channel."
        return Proposal(title=f"Enroll {self.person}", summary=summary, tables=gates.table("Entry", ("", " "), rows))

    def enact(self, tx: Transaction, motion: str) -> str:
        held = ", ".join((*self.role, *([f"deputy for {self.deputy_for}"] if self.deputy_for else [])))
        summary = f"{self.person} is enrolled as {held}" if held else f"{self.person} holds no role"
        record(tx, self.entry(tx), summary)
        return summary

    def apply(self, tx: Transaction) -> Done:
        if tx.realm.roster_locked:
            return super().apply(tx)
        return Done(message=f"{self.enact(tx, '')}.", id=self.person)


class Revoke(Action):
    """Revoke a person's key and sign-in at once. Their votes on open gates stop counting; their seat stays."""

    verb = "revoke"
    person: str
    reason: Text

    def apply(self, tx: Transaction) -> Done:
        person = tx.get(Person, self.person)
        old_keys = person.old_keys + person.keys
        revoked = person.but(revoked=True, revocations=person.revocations + 1, key=None, passkeys=(), old_keys=old_keys)
        record(tx, revoked, f"{person.id} is revoked: {self.reason}")
        for gate in list(tx.all(Gate).values()):
            if gate.state == "open" and len(counted := tx.electorate.counted(gate)) < len(gate.votes):
                tx.put(gate.but(votes=tuple(counted)))
                tx.note("gate.vote-struck", "1", gate.case, f"The vote of {person.id} no longer counts", gate=gate.id)
        return Done(message=f"{person.id} is revoked.", id=person.id)


class LockRoster(Action):
    """End the set-up: from now on a change to the roster needs a second person."""

    verb = "lock-roster"

    def apply(self, tx: Transaction) -> Done:
        officers = set(gates.edition_of(tx).gates["roster"].officers)
        if sum(bool(officers & set(person.roles)) and not person.revoked for person in tx.all(Person).values()) < 2:
            raise Refusal(
                f"Enroll at least two of {', '.join(sorted(officers))} first, or nobody could approve a change."
            )
        gates.lock_roster(tx)
        return Done(message="The roster is locked. A change now needs a second person.")
