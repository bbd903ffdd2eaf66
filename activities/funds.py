"""Confirming the loss and meeting it, layer by layer (§3.6 to §3.8)."""

from typing import Literal

from activities.mechanisms import gates, tasks
from activities.mechanisms.actions import Action, Done, Text
from activities.mechanisms.steps import Step, Waiting, step
from playbook import funds
from playbook.edition import Layer
from playbook.gates import Proposal, Table
from playbook.ledger import Ledger, added
from playbook.members import Origin
from playbook.model import Refusal
from playbook.money import Money, plain, plain_shares, pretty
from playbook.records import Case
from playbook.waterfall import CLEARINGHOUSE
from store.topics import Topic
from store.transaction import Transaction

LAYER_NAMES: dict[Layer, str] = {
    "customer_margin": "Defaulter's customer margin",
    "house_margin": "Defaulter's house margin",
    "guarantee": "Guarantor's payment",
    "other_assets": "Defaulter's other assets",
    "excess": "Defaulter's excess funds",
    "gf_deposit": "Defaulter's Guaranty Fund deposit",
    "contribution": "Clearinghouse's contribution",
    "parent_commitment": "Parent's commitment",
    "survivors_gf": "Other members' Guaranty Fund deposits",
    "surplus": "Clearinghouse's surplus",
    "assessments": "Assessments on other members",
}


def who_would_pay(ledger: Ledger, after: Ledger, number: str) -> tuple[Table, ...]:
    """What would change, by layer and by member, between two states of the ledger."""
    was, would = ledger.cases[number], after.cases[number]
    before, later = funds.waterfall(was), funds.waterfall(would)
    sums = [(name, before.get(layer, 0), later.get(layer, 0)) for layer, name in LAYER_NAMES.items()]
    sums.append(("Uncovered", was.uncovered, would.uncovered))
    layers = [(name, pretty(old), pretty(new - old), pretty(new)) for name, old, new in sums if old or new]
    deposits, assessed = (
        added(would.shared.get(layer, {}), was.shared.get(layer, {}), -1) for layer in ("survivors_gf", "assessments")
    )
    bills = [(m, pretty(deposits.get(m, 0)), pretty(assessed.get(m, 0))) for m in sorted(deposits | assessed)]
    return (
        *gates.table("Who would pay", ("Layer", ">So far", ">Change", ">In all"), layers),
        *gates.table("Change in each member's bill", ("Member", ">From its deposit", ">Assessment"), bills),
    )


def _loss_proposal(tx: Transaction, case: Case) -> Proposal:
    after = funds.preview(tx.ledger, case.id)
    results = ", ".join(
        f"{origin} {'gain' if amount < 0 else 'loss'} {tx.money(abs(amount))}"
        for origin in case.origins
        for amount in [case.loss.of(origin)]
    )
    surplus = " Surplus is used only if the Board releases it." if "surplus" in after.cases[case.id].shared else ""
    items = [(item.cause, item.origin, pretty(item.amount)) for item in case.items]
    return Proposal(
        title=f"Confirm the {'' if case.met_revision is None else 'revised '}loss of {case.member}",
        summary=f"{results.capitalize()[:1]}{results[1:]}. The preview holds as the ledger stands now.{surplus}",
        tables=(
            *gates.table("The loss", ("Item", "Account", ">Amount"), items),
            *who_would_pay(tx.ledger, after, case.id),
        ),
    )


@step
def apply_funds(tx: Transaction, step: Step) -> bool:
    """Have the loss confirmed, and run the waterfall on it."""
    case = tx.ledger.case(step.case)
    basis, proposer = str(case.revision), case.revised_by
    gate = gates.ask(
        tx, step, "confirm-loss", lambda: _loss_proposal(tx, case), basis=basis, proposer=proposer, topics=[Topic.LOSS]
    )
    if gate.approved:
        _note_draws(tx, case, funds.meet(tx.ledger, case.id), gate.id)
    return gate.approved


@step
def correct_loss(tx: Transaction, step: Step) -> None:
    """Have the rejected loss corrected."""
    how = f"Revise it with `dmp default revise {step.case}`. An amount of 0 puts it forward again with your reason."
    tasks.need(tx, step, "Correct the loss, which was not confirmed", "3.6", instructions=how, action=ReviseLoss.verb)


@step
def use_surplus(tx: Transaction, step: Step) -> None:
    """Ask the Board for surplus if it is needed, and finish the waterfall."""
    case = tx.ledger.case(step.case)
    if not case.surplus_wanted or case.met_revision != case.revision:
        gates.withdraw(tx, gates.asked(tx, step), "the loss was revised")
        return

    def proposal() -> Proposal:
        outcomes = []
        for approved, title in ((True, "If approved"), (False, "If rejected")):
            funds.decide_surplus(draft := tx.ledger.draft(), case.id, approved)
            outcomes += [t.but(title=f"{title}: {t.title.lower()}") for t in who_would_pay(tx.ledger, draft, case.id)]
        held = tx.money(tx.ledger.fund(CLEARINGHOUSE, "surplus"))
        return Proposal(
            title=f"Use {tx.money(case.surplus_wanted)} of surplus for the default of {case.member}",
            summary=f"The layers before it are exhausted. The clearinghouse holds {held} of surplus.",
            tables=tuple(outcomes),
        )

    gate = gates.ask(tx, step, "use-surplus", proposal, topics=[Topic.LOSS])
    _note_draws(tx, case, funds.decide_surplus(tx.ledger, case.id, gate.approved), gate.id)


@step
def await_revision(tx: Transaction, step: Step) -> bool:
    """Wait for the loss to be revised."""
    case = tx.ledger.case(step.case)
    if case.status == "declared" and case.is_met:
        raise Waiting(Topic.LOSS, Topic.STATUS)
    return case.status == "declared"


def _note_draws(tx: Transaction, before: Case, after: Case, gate: str) -> None:
    was, now = funds.waterfall(before), funds.waterfall(after)
    if before.met_revision != after.met_revision:
        borne = tx.money(sum(max(after.loss.of(origin), 0) for origin in after.origins))
        tx.note("loss.confirmed", "3.6", after.id, f"The loss is confirmed at {borne}", loss=after.loss, gate=gate)
    for layer, name in LAYER_NAMES.items():
        shares = next(
            (added(after.shared.get(k, {}), before.shared.get(k, {}), -1) for k in after.shared if k == layer), {}
        )
        if change := now.get(layer, 0) - was.get(layer, 0):
            event, word = ("funds.drawn", "applied") if change > 0 else ("funds.returned", "paid back")
            section = "3.8" if layer == "assessments" else "3.6"
            summary = f"{name}: {tx.money(abs(change))} {word}"
            tx.note(event, section, after.id, summary, layer=layer, amount=plain(change), shares=plain_shares(shares))
    if after.uncovered != before.uncovered:
        summary = f"{tx.money(after.uncovered)} is uncovered after every layer"
        tx.note("loss.uncovered", "3.9", after.id, summary, amount=plain(after.uncovered), recovery=after.recovery)
    if after.surplus_refused != before.surplus_refused:
        tx.note("surplus.refused", "3.6", after.id, "The surplus is skipped", gate=gate)


class ReviseLoss(Action):
    """Revise a default's loss, up or down. The waterfall runs on the difference once it is confirmed."""

    verb = "revise-loss"
    case: str
    amount: Money
    """A rise is positive, a fall negative."""
    reason: Text
    kind: Literal["unpaid", "cost", "fee", "fine", "correction"] = "correction"
    origin: Origin = "house"

    def apply(self, tx: Transaction) -> Done:
        case = tx.ledger.case(self.case)
        if self.origin == "customer" and self.kind in ("fee", "fine"):
            raise Refusal("Fees and fines are the member's own, and go to the house account (§3.4).")
        if case.status == "potential":
            if case.unpaid.of(self.origin) + self.amount < 0:
                raise Refusal(f"Only {tx.money(case.unpaid.of(self.origin))} is unpaid on the {self.origin} account.")
            tx.ledger.update(case.id, unpaid=case.unpaid.plus(self.origin, self.amount), revision=case.revision + 1)
        else:
            tx.ledger.declared(case.id)
            if self.origin not in case.origins and self.kind != "unpaid":
                raise Refusal(
                    "The customer account is not in default. Only a failure to pay on it (unpaid) puts it so."
                )
            tx.ledger.add_loss(case.id, self.origin, self.amount, f"{self.kind.capitalize()}: {self.reason}")
            tx.ledger.update(case.id, revision=case.revision + 1, revised_by=tx.actor)
            tasks.finish_for(tx, case.id, self.verb, self.reason)
        summary = f"The {self.origin} loss is revised by {tx.money(self.amount)}: {self.reason}"
        tx.note("loss.revised", "3.6", case.id, summary, action=self)
        return Done(message=f"{summary}. It takes effect once it is confirmed.", id=case.id)
