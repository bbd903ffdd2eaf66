"""Requests for approval, called motions in the code. Each takes effect only once its gate has passed."""

import json
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import polars as pl
from pydantic import Field
from pydantic_core import to_jsonable_python

from activities.mechanisms import facts, gates, notices
from activities.mechanisms.actions import Action, Done, Text, action_named
from activities.mechanisms.concerns import Concern, concerns_about, in_words
from activities.mechanisms.effects import SIGNED, effect_of, for_signing, tried
from activities.mechanisms.routine import not_routine
from activities.mechanisms.steps import Step, Waiting, step
from activities.upkeep import cash, prices
from playbook.calendar import spoken
from playbook.edition import GateName
from playbook.gates import Proposal
from playbook.model import Refusal
from playbook.records import Call, Case, Recovery
from playbook.roster import Person
from playbook.signatures import digest
from store.files import limits
from store.files.sources import Rows, Upload, content_of
from store.records import Moved, Payment
from store.topics import Topic
from store.transaction import Transaction, acting
from store.trial import Trial


class Question(NamedTuple):
    """The gate and the proposal for a motion, as things stand now."""

    gate: GateName
    proposal: Proposal
    about: str = ""
    basis: str = ""


class Motion(Action):
    gate: ClassVar[GateName]
    needs_second_person: ClassVar[bool] = False
    shows_effect: ClassVar[bool] = True
    """Whether the effect of a dry run is added to the proposal. If not, the proposal must describe the whole effect."""

    def proposal(self, tx: Transaction) -> Proposal:
        """What the approvers read. Refuses a request that could not be carried out now."""
        raise NotImplementedError

    def enact(self, tx: Transaction, motion: str) -> str:
        """Carry it out, and say what was done."""
        raise NotImplementedError

    def about(self, tx: Transaction) -> str:
        """The id of the default or recovery whose edition sets the quorum, if any."""
        return ""

    def interested(self) -> tuple[str, ...]:
        """People who may not vote on it."""
        return ()

    def items(self, tx: Transaction) -> dict[str, str]:
        """The parts of its proposal that a rejection may name: each id, with its description."""
        return {}

    def why_it_stays(self, tx: Transaction) -> str:
        """Why its proposer cannot withdraw it. Empty if they can."""
        return ""

    def barred(self, tx: Transaction, moved: Moved) -> set[str]:
        """Who may not vote. An unsigned request from the command line could be any operator's, so it bars them all."""
        quorum = gates.edition_of(tx, moved.id).quorums.get(self.gate)
        one_signs = self.needs_second_person or bool(quorum and quorum.officers and quorum.votes == 1)
        unsigned = gates.operators(tx) if one_signs and not moved.identified else ()
        return {*self.interested(), *([moved.by] if self.needs_second_person else []), *unsigned}

    def question(self, tx: Transaction) -> Question:
        about = self.about(tx)
        if self.gate not in (edition := gates.edition_of(tx, about)).quorums:
            raise Refusal(f"The edition {edition.name} does not provide for this ({self.gate}).")
        own = proposal = self.proposal(tx)
        if self.shows_effect:
            trial, _ = tried(tx, lambda trial: self.enact(trial, "M-0000"))
            tables = (*own.tables, *effect_of(trial).tables(SIGNED))
            proposal = own.but(tables=tables, facts=own.facts | facts.of_effect(trial))
        return Question(self.gate, proposal, about, digest(own.but(facts={})))

    def apply(self, tx: Transaction) -> Done:
        return move(tx, self)


class HeldEntry(Motion):
    """An ordinary action whose effect needs a second person."""

    gate = "second-person"
    needs_second_person = True
    entry: Action
    by: str
    times: dict[str, datetime] = Field(default_factory=dict)

    def question(self, tx: Transaction) -> Question:
        trial, _ = tried(tx, self._enter)
        concerns = concerns_about(trial) or [Concern("When it was entered, it needed a second person.")]
        bank = " Check at the bank that the money has come." if trial.changes(Payment) else ""
        given = self.entry.model_dump(mode="json", exclude_none=True, exclude=set(_tables_of(self.entry)))
        given |= {name: getattr(table, "name", table) for name, table in _tables_of(self.entry).items()}
        given |= {name: spoken(value) for name, value in self.entry if isinstance(value, datetime)}
        rows = [(name.replace("_", " "), value) for name, value in given.items() if value not in ("", False, [], {})]
        proposal = Proposal(
            title=f"Approve {self._what(trial)}, entered by {self.by}",
            summary=f"{in_words(concerns)}{bank} If you reject it, nothing changes.",
            tables=(
                *gates.table("As it was entered", ("", " "), rows),
                *effect_of(trial).tables(SIGNED),
                *for_signing(trial, not_routine(trial)[0]).tables(["other"]),
            ),
            facts=facts.of_effect(trial),
        )
        return Question(concerns[0].gate, proposal, concerns[0].about)

    def _what(self, trial: Trial) -> str:
        """Describe the entry well enough to tell it from others in an inbox."""
        if len(payments := trial.changes(Payment)) == 1 and (call := trial.all(Call).get(payments[0][1].call)):
            payment, payer = payments[0][1], trial.ledger.member(call.member).name
            return f"a payment of {trial.money(payment.amount)} from {payer} on {payment.purpose}"
        doing = re.split(r"[.:]|, (?!\w+ and )", self.entry.__doc__ or self.entry.verb)[0]
        named = (getattr(self.entry, field, None) for field in ("member", "case", "symbol", "day", "trade", "url"))
        sums = [trial.money(amount)] if (amount := getattr(self.entry, "amount", None)) else []
        which = ", ".join([*(str(each) for each in named if each), *sums])
        return f"an entry to {doing[:1].lower()}{doing[1:]}" + (f" ({which})" if which else "")

    def _enter(self, tx: Transaction) -> Done:
        with acting(tx, self.by):
            return self.entry.but(**self.times).apply(tx)

    def enact(self, tx: Transaction, motion: str) -> str:
        done = self._enter(trial := Trial(tx))
        payments = [payment for _, payment in trial.changes(Payment)]
        vouched_for = prices.vouched_for(trial)
        trial.keep()
        prices.confirm(tx, vouched_for)
        cash.confirm(tx, payments, ", ".join(gates.approvers(tx, motion)), motion)
        tx.note("entry.seconded", "1", motion, f"Approved by a second person, and entered: {done.message}", by=self.by)
        return done.message


def _tables_of(action: Action) -> dict[str, Path | Upload | Rows]:
    return {name: value for name, value in action if isinstance(value, Path | Upload | Rows)}


def _as_stored(tx: Transaction, action: Action) -> str:
    """The action as JSON. Its files are copied into the store, since they could be changed before the approval."""
    tables = _tables_of(action)
    stored: dict[str, Any] = {"verb": action.verb, "with": action.model_dump(mode="json", exclude=set(tables))}
    for field, table in tables.items():
        if isinstance(table, Rows):
            stored["with"][field] = to_jsonable_python(table.rows)
        else:
            content = pl.DataFrame({"content": [content_of(table, limits.UPLOAD_BYTES)]})
            stored.setdefault("files", {})[field] = {"name": table.name, "snapshot": tx.snapshot(content)}
    return json.dumps(stored, sort_keys=True)


def motion_of(tx: Transaction, moved: Moved) -> Motion:
    stored = json.loads(moved.action)
    files = {field: Upload(f["name"], tx.frame(f["snapshot"]).item()) for field, f in stored.get("files", {}).items()}
    action = action_named(stored["verb"]).model_validate(stored["with"] | files)
    return action if isinstance(action, Motion) else HeldEntry(entry=action, by=moved.by, times=moved.times)


def is_held_entry(tx: Transaction, number: str) -> bool:
    moved = tx.all(Moved).get(number)
    return moved is not None and not issubclass(action_named(moved.verb), Motion)


def move(tx: Transaction, action: Action, times: dict[str, datetime] | None = None) -> Done:
    """Record a request for approval, unless an identical one is open."""
    stored = _as_stored(tx, action)
    known = next((m for m in tx.all(Moved).values() if m.state == "open" and m.action == stored), None)
    moved = known or Moved(id="", action=stored, rules="", by=tx.actor, identified=tx.identified, times=times or {})
    motion = action if isinstance(action, Motion) else motion_of(tx, moved)
    name, proposal, about, _ = motion.question(tx)
    quorum = gates.edition_of(tx, about).quorums[name]
    if not known:
        owner = tx.all(Case).get(about) or tx.all(Recovery).get(about)
        moved = tx.put(moved.but(id=tx.number(Moved, "M"), rules=(owner or tx.realm).rules, about=about))
        data = {"about": about, "action": json.loads(stored), "identified": moved.identified}
        tx.note("motion.made", quorum.section, moved.id, f"Moved: {proposal.title}", **data)
        tx.news[moved.id].add(Topic.STATUS)
    gate = next((g.id for g in gates.of_case(tx, moved.id) if g.state == "open"), f"{moved.id}.{name}")
    if "operator" in quorum.officers and set(gates.operators(tx)) <= motion.barred(tx, moved) and quorum.officers[1:]:
        quorum = quorum.but(officers=tuple(office for office in quorum.officers if office != "operator"))
    message = f"{moved.id}: {proposal.title}. It takes {tx.electorate.describe(quorum)}, on gate {gate}."
    return Done(message=message, id=moved.id, awaits=gate)


@step
def decide_motion(tx: Transaction, step: Step) -> bool:
    """Put a motion to the vote, and carry it out."""
    moved = tx.get(Moved, step.case)
    if moved.state != "open":
        return moved.state == "carried"
    try:
        with tx.all_or_nothing():
            motion = motion_of(tx, moved)
            name, proposal, _, basis = motion.question(tx)
            proposal = proposal.but(facts=proposal.facts | {"action": digest(json.loads(moved.action))})
            barred, items = sorted(motion.barred(tx, moved)), motion.items(tx)
            gate = gates.ask(
                tx, step, name, lambda: proposal, basis=basis, proposer=moved.by, excluded=barred, items=items
            )
            result = motion.enact(tx, moved.id) if gate.approved else gate.objections
            moved = moved.but(state="carried" if gate.approved else "rejected", result=result)
    except Refusal as refusal:
        gates.withdraw(tx, gates.asked(tx, step), "it can no longer be carried out")
        tx.note("motion.failed", "1", moved.id, f"Not carried out. {refusal}")
        moved = moved.but(state="failed", result=str(refusal))
    if tx.put(moved).state == "carried":
        gates.look_again(tx)
    elif (gate_asked := gates.asked(tx, step)) and (proposer := tx.all(Person).get(moved.by)):
        notices.tell(tx, moved.id, "1", "request-refused", [proposer], request=moved, gate=gate_asked)
    return moved.state == "carried"


def advance(tx: Transaction, motion: str) -> Moved:
    """Run a motion's step in this transaction, for when no worker can run."""
    with suppress(Waiting), acting(tx, "system"):
        decide_motion(tx, Step(name=decide_motion.__name__, case=motion))
    return tx.get(Moved, motion)


class WithdrawMotion(Action):
    """Withdraw a request or a held entry of your own, before it is decided."""

    verb = "withdraw-motion"
    motion: str
    reason: Text

    def apply(self, tx: Transaction) -> Done:
        if not (moved := tx.all(Moved).get(self.motion)):
            raise Refusal(f'There is no request "{self.motion}". See `dmp entry list`.')
        its = gates.of_case(tx, moved.id)
        if moved.state != "open" or any(gate.state in ("approved", "rejected") for gate in its[-1:]):
            raise Refusal(f"{moved.id} is decided already. What was carried out can be undone with `dmp entry undo`.")
        if moved.by != tx.actor:
            raise Refusal(f"{moved.id} was made by {moved.by}, who alone can withdraw it. Its gate can reject it.")
        if why := motion_of(tx, moved).why_it_stays(tx):
            raise Refusal(f"{moved.id} must be decided at its gate, since {why}.")
        gates.withdraw_all(tx, moved.id, "its proposer took it back")
        tx.put(moved.but(state="failed", result=f"Withdrawn by {tx.actor}: {self.reason}"))
        tx.note("motion.failed", "1", moved.id, f"Withdrawn: {self.reason}")
        tx.news[moved.id].add(Topic.EVERYTHING)
        return Done(message=f"{moved.id} is withdrawn.", id=moved.id)
