"""An action that takes effect only once its gate has passed."""

import json
from typing import ClassVar

from activities.mechanisms import gates
from activities.mechanisms.actions import Action, Done, catalogue
from activities.mechanisms.steps import Step, step
from playbook.edition import GateName
from playbook.gates import Proposal
from playbook.model import Refusal
from playbook.records import Case, Recovery
from playbook.signatures import digest
from store.records import Moved
from store.topics import Topic
from store.transaction import Transaction


class Motion(Action):
    gate: ClassVar[GateName]
    needs_second_person: ClassVar[bool] = False

    def proposal(self, tx: Transaction) -> Proposal:
        """What the approvers read. Refuses a motion that could not be carried out as things stand."""
        raise NotImplementedError

    def enact(self, tx: Transaction, motion: str) -> str:
        """Carry it out, and say what was done."""
        raise NotImplementedError

    def about(self, tx: Transaction) -> str:
        """The default or recovery whose edition decides it."""
        return ""

    def interested(self) -> tuple[str, ...]:
        """People who may not vote on it."""
        return ()

    def apply(self, tx: Transaction) -> Done:
        about = self.about(tx)
        edition = gates.edition_of(tx, about)
        if self.gate not in edition.gates:
            raise Refusal(f"The edition {edition.name} does not provide for this ({self.gate}).")
        title = self.proposal(tx).title
        action = json.dumps({"verb": self.verb, "with": self.model_dump(mode="json")}, sort_keys=True)
        moved = next((m for m in tx.all(Moved).values() if m.state == "open" and m.action == action), None)
        if not moved:
            owner = tx.all(Case).get(about) or tx.all(Recovery).get(about)
            rules = owner.rules if owner else tx.realm.rules
            moved = tx.put(Moved(id=tx.number(Moved, "M"), action=action, rules=rules, by=tx.actor, about=about))
            section = edition.gates[self.gate].section
            tx.note("motion.made", section, moved.id, f"Moved: {title}", about=about, action=json.loads(action))
            tx.news[moved.id].add(Topic.STATUS)
        needs = tx.electorate.describe(edition.gates[self.gate])
        return Done(message=f"{moved.id}: {title}. It takes {needs}, on gate {moved.id}.{self.gate}.", id=moved.id)


@step
def decide_motion(tx: Transaction, step: Step) -> bool:
    """Put a motion to the vote, and carry it out."""
    moved = tx.get(Moved, step.case)
    stored = json.loads(moved.action)
    motion = catalogue()[stored["verb"]].model_validate(stored["with"])
    assert isinstance(motion, Motion)
    try:
        with tx.all_or_nothing():
            excluded = (*motion.interested(), *([moved.by] if motion.needs_second_person else []))
            proposal = motion.proposal(tx)
            gate = gates.ask(
                tx, step, motion.gate, lambda: proposal, basis=digest(proposal), proposer=moved.by, excluded=excluded
            )
            result = motion.enact(tx, moved.id) if gate.approved else gate.objections
            moved = moved.but(state="carried" if gate.approved else "rejected", result=result)
    except Refusal as refusal:
        gates.withdraw(tx, gates.asked(tx, step), "it can no longer be carried out")
        tx.note("motion.failed", "1", moved.id, f"Not carried out. {refusal}")
        moved = moved.but(state="failed", result=str(refusal))
    return tx.put(moved).state == "carried"
