"""What the defaulter still owes, what is recovered from it, and how its case ends (§3.4)."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from activities.calls import is_running
from activities.mechanisms import gates, notices, tasks
from activities.mechanisms.actions import Action, Done, Text
from activities.mechanisms.motions import Motion
from activities.mechanisms.steps import Step, Waiting, step
from activities.settlement import portable_margin
from activities.upkeep import receipts
from playbook import calls, debts, funds
from playbook.gates import Gate, Proposal
from playbook.ledger import BANK, WITHHELD, account
from playbook.members import Origin
from playbook.model import Refusal
from playbook.money import Cents, Funds, plain, plain_shares, pretty
from playbook.portfolios import Portfolio
from playbook.records import Case
from playbook.requests import Suspend
from playbook.tasks import Task
from playbook.waterfall import merged
from store.topics import Topic
from store.transaction import Transaction


def _declared_once(tx: Transaction, number: str) -> Case:
    if (case := tx.ledger.case(number)).met_revision is None:
        raise Refusal(f"{number} has no confirmed loss, so there is no claim on it yet.")
    return case


def _state_claim(tx: Transaction, case: Case, demand: str = "") -> None:
    claim = debts.claim(tx.ledger, case)
    tx.ledger.update(case.id, claim_told=sum(claim.values()))
    summary = f"{case.member} {f'still owes {tx.money(sum(claim.values()))}' if claim else 'owes nothing more'}"
    tx.note("claim.stated", "3.4", case.id, summary, claim=plain_shares(claim))
    notices.send(tx, case.id, "3.4", "claim", {case.member: {"claim": claim, "demand": demand}})


def tell_claims(tx: Transaction) -> None:
    """Tell each defaulter whenever the claim on it has changed. While its loss awaits a gate, that is not known."""
    for case in tx.ledger.defaults():
        if case.is_met and sum(debts.claim(tx.ledger, case).values()) != case.claim_told:
            _state_claim(tx, case)


@step
def state_claim(tx: Transaction, step: Step) -> None:
    """Tell the defaulter what it still owes."""
    tell_claims(tx)


@step
def await_resolution(tx: Transaction, step: Step) -> str:
    """Wait for the member to be restored to good standing, or its case to be closed."""
    if (case := tx.ledger.case(step.case)).status == "declared":
        raise Waiting(Topic.STATUS)
    return case.status


class PursueDefaulter(Action):
    """Record legal action against a defaulter, or send it a demand for what it owes."""

    verb = "pursue"
    case: str
    kind: Literal["demand", "legal-action"]
    details: Text

    def apply(self, tx: Transaction) -> Done:
        case = _declared_once(tx, self.case)
        summary = f"{'Demand on' if self.kind == 'demand' else 'Legal action against'} {case.member}: {self.details}"
        tx.note(f"claim.{self.kind}", "3.4", case.id, summary)
        if self.kind == "demand":
            _state_claim(tx, case, self.details)
        return Done(message=summary, id=case.id)


class RecordRecovery(Action):
    """Record money recovered from a defaulter. It goes back in reverse order through all that others bore."""

    verb = "recover"
    case: str
    amount: Annotated[Funds, Field(gt=0)]
    reference: Text
    """The bank's own reference. The same one never counts twice."""
    from_estate: bool = False
    """It is the defaulter's money that the clearinghouse holds already. That is how it pays a restoration."""

    def apply(self, tx: Transaction) -> Done:
        case, ledger = tx.ledger.case(self.case), tx.ledger
        if not case.declared_at:
            raise Refusal(f"{case.id} is not declared, so there is no claim on it. Revise what it has left unpaid.")
        if not receipts.applied(tx, self.reference, self.amount, case.id):
            return receipts.repeated(self.reference).but(id=case.id)
        if self.from_estate:
            _withdraw(tx, case, self.amount, BANK)
        funds.recover(ledger, case.id, self.amount)
        after = ledger.cases[case.id]
        owes = f"which still owes {tx.money(sum(debts.claim(ledger, after).values()))}"
        summary = f"{tx.money(self.amount)} is recovered from {case.member}, "
        summary += owes if after.is_met else "and counts once its loss is confirmed"
        layers = {layer: plain_shares(shares) for layer, shares in merged(after.repaid, case.repaid, -1).items()}
        tx.note("claim.recovered", "3.4", case.id, summary, action=self, repaid=layers)
        return Done(message=f"{summary}.", id=case.id)


def _held(tx: Transaction, case: Case) -> dict[str, Cents]:
    """Its house money by fund, the last to be used first. A restored member's margin and deposit are its own again."""
    layers = tx.ledger.edition(case).layers.own if case.in_default else ("guarantee",)
    return {fund: tx.ledger.fund(case.member, fund) for fund in ("estate", *reversed(layers))}


def _withdraw(tx: Transaction, case: Case, amount: Cents, to: str, first: str = "estate") -> None:
    held = _held(tx, case)
    if amount > sum(held.values()):
        raise Refusal(f"The clearinghouse holds {tx.money(sum(held.values()))} for the estate of {case.member}.")
    for fund in dict.fromkeys((first, *(each for each in held if each != "guarantee"), "guarantee")):
        tx.ledger.post(account(case.member, fund), to, taken := min(amount, held[fund]))
        amount -= taken


class ReleaseFunds(Motion):
    """Once nothing is owed, pay what is left of a defaulter's funds to its estate, guarantor or customers."""

    verb = "release-funds"
    gate = "release-funds"
    case: str
    to: Literal["estate", "guarantor", "customers"]
    reason: Text
    amount: Annotated[Funds, Field(gt=0)] | None = None
    """All that they can have, if left out."""

    def about(self, tx: Transaction) -> str:
        return self.case

    def _open_matters(self, tx: Transaction, case: Case) -> Iterator[str]:
        ledger, latest = tx.ledger, tx.ledger.default_of(case.member)
        origins: tuple[Origin, ...] = ("customer",) if self.to == "customers" else case.origins
        for each in (each for each in ledger.defaults() if each.member == case.member):
            if not each.is_met:
                yield f"the loss of {each.id} is not confirmed"
            if self.to != "customers" and (claim := sum(debts.claim(ledger, each).values())):
                yield f"it still owes {tx.money(claim)} in {each.id}"
        if latest and latest.id != case.id:
            yield f"it is in default again, in {latest.id}"
        elif latest and tx.held_by(tuple((case.member, origin) for origin in origins)).height:
            yield "its positions are open"
        if self.to == "customers" and not latest:
            yield "it is in good standing, and holds its customers' margin"
        if self.to != "customers" and case.member in ledger.behind():
            yield "it is behind with a call"

    def _amount(self, tx: Transaction) -> Cents:
        case, ledger = _declared_once(tx, self.case), tx.ledger
        if matters := list(self._open_matters(tx, case)):
            raise Refusal(f"Nothing of {case.member}'s can be released while {' and '.join(matters)}.")
        held = _held(tx, case)
        if self.to == "customers":
            most = portable_margin(tx, case.member)
        elif self.to == "guarantor":
            paid = sum(call.paid for call in ledger.calls.values() if (call.case, call.kind) == (case.id, "guarantee"))
            most = min(sum(held.values()), paid - case.returned_to_guarantor)
        else:
            most = sum(held.values()) - held["guarantee"]
        if not most or (self.amount or 0) > most:
            raise Refusal(f"{tx.money(most)} is left for the {self.to} of {case.member}.")
        return self.amount or most

    def proposal(self, tx: Transaction) -> Proposal:
        name = tx.ledger.member(tx.ledger.case(self.case).member).name
        title = f"Pay {tx.money(self._amount(tx))} to the {self.to} of {name}"
        return Proposal(title=title, summary=f"{self.reason} If the loss rises later, this money no longer meets it.")

    def enact(self, tx: Transaction, motion: str) -> str:
        case, ledger, amount = tx.ledger.cases[self.case], tx.ledger, self._amount(tx)
        if self.to == "customers":
            ledger.post(account(case.member, "customer_margin"), WITHHELD, amount)
        else:
            _withdraw(tx, case, amount, WITHHELD, "guarantee" if self.to == "guarantor" else "estate")
        if self.to == "guarantor":
            ledger.update(case.id, returned_to_guarantor=case.returned_to_guarantor + amount)
        payee = Portfolio(case.member, "customer" if self.to == "customers" else self.to)
        ledger.pay_out(WITHHELD, payee.key, amount, case.id, "Funds released")
        summary = f"{tx.money(amount)} is released to the {self.to} of {case.member}"
        tx.note("funds.released", "3.4", case.id, summary, motion=motion, to=self.to, amount=plain(amount))
        return summary


class ResolveDefault(Motion):
    """Restore a defaulter to good standing, or close its case and leave it in default."""

    verb = "resolve"
    gate = "good-standing"
    case: str
    outcome: Literal["restored", "closed"] = "restored"
    reason: Text

    def about(self, tx: Transaction) -> str:
        return self.case

    def proposal(self, tx: Transaction) -> Proposal:
        case, ledger = tx.ledger.declared(self.case), tx.ledger
        gates_open = [
            g.id for g in tx.all(Gate).values() if g.case == case.id and g.state == "open" and g.name != "suspend"
        ]
        unfinished = [
            *gates_open,
            *(task.id for task in tx.all(Task).values() if task.workflow == case.id and task.is_open),
            *(["its loss"] if not case.is_met else []),
            *(["its calls"] if any(c.case == case.id and is_running(c) for c in ledger.calls.values()) else []),
            *(["its open positions"] if tx.held_by(case.portfolios).height else []),
            *([case.recovery] if case.recovery and ledger.recoveries[case.recovery].stage != "closed" else []),
        ]
        if unfinished:
            raise Refusal(f"{case.id} cannot be resolved before this is finished: {', '.join(unfinished)}.")
        claim = debts.claim(ledger, case)
        owes = f"It stays liable for {tx.money(sum(claim.values()))}." if claim else "It owes nothing."
        name = ledger.member(case.member).name
        return Proposal(
            title=f"Restore {name} to good standing" if self.outcome == "restored" else f"Close the case of {name}",
            summary=f"{self.reason} {owes}",
            tables=gates.table("Still owed", ("For", ">Amount"), [(part, pretty(a)) for part, a in claim.items()]),
        )

    def enact(self, tx: Transaction, motion: str) -> str:
        case = tx.ledger.update(self.case, status=self.outcome)
        for gate in list(tx.all(Gate).values()):
            if gate.case == case.id:
                gates.withdraw(tx, gate, "the default is resolved")
        summary = f"The case of {case.member} is closed, and it stays in default"
        if self.outcome == "restored":
            summary = f"{case.member} is restored to good standing"
            if not tx.ledger.terminated:
                calls.call_restorations(tx.ledger, motion, [case.member])
            request = Suspend(member=case.member, suspended=False)
            tasks.errand(tx, case.id, f"Lift the suspension and restrictions of {case.member}", "3.4", request)
        claim = plain_shares(debts.claim(tx.ledger, case))
        tx.note("default.resolved", "3.4", case.id, summary, motion=motion, claim=claim)
        return summary
