"""The waterfall run on the ledger: each run draws or repays only the difference (§3.6 to §3.8)."""

from collections import Counter
from typing import get_args

from playbook import calls, repayments
from playbook.edition import Layer, OwnLayer
from playbook.ledger import Ledger, account, added, suspense
from playbook.members import Origin
from playbook.money import Cents
from playbook.records import ByOrigin, Case, Recovery
from playbook.waterfall import (
    CLEARINGHOUSE,
    Draws,
    OwnFunds,
    assessment_room,
    deposit_room,
    meet_from_own,
    meet_from_shared,
    pay_back,
    total,
)

OWN_LAYERS: tuple[Layer, ...] = ("customer_margin", *get_args(OwnLayer))


def own_funds(ledger: Ledger, case: Case, loss: ByOrigin) -> OwnFunds:
    """What the defaulter's own funds would do for `loss`, as if nothing had been drawn yet."""
    funds = {layer: ledger.fund(case.member, layer) + case.own.get(layer, 0) for layer in OWN_LAYERS}
    funds["excess"] -= case.gains.house
    funds["customer_margin"] -= case.gains.customer
    return meet_from_own(loss.house, loss.customer, funds, ledger.edition(case).layers)


def room(ledger: Ledger, case: Case) -> Draws:
    """What each shared layer can still give this default, in the order of the waterfall."""
    edition, period = ledger.edition(case), ledger.periods[case.period]
    in_period = [each.shared for each in ledger.cases.values() if each.period == case.period]
    assessed: Counter[str] = Counter()
    for shared in in_period:
        assessed.update(shared.get("assessments", {}))
    survivors = {m: member for m, member in ledger.survivors().items() if m in case.requirements}
    rooms: Draws = {}
    for layer in edition.layers.shared:
        drawn = case.shared.get(layer, {})
        if layer == "survivors_gf":
            rooms[layer] = {
                m: deposit_room(case.requirements[m], ledger.fund(m, "gf_deposit"), drawn.get(m, 0)) for m in survivors
            }
        elif layer == "assessments":
            rooms[layer] = {
                m: assessment_room(
                    edition.assessments,
                    case.requirements[m],
                    period.requirements.get(m, case.requirements[m]),
                    drawn.get(m, 0),
                    assessed[m],
                )
                for m, member in survivors.items()
                if not member.insolvent and not ledger.terminated
            }
        else:
            left = ledger.fund(CLEARINGHOUSE, layer)
            if layer == "contribution" and period.contribution_limit is not None:
                used = sum(shared.get(layer, {}).get(CLEARINGHOUSE, 0) for shared in in_period)
                left = min(left, max(period.contribution_limit - used, 0))
            if layer == "surplus" and case.surplus_refused:
                left = min(left, case.surplus_approved - drawn.get(CLEARINGHOUSE, 0))
            rooms[layer] = {CLEARINGHOUSE: left}
    return rooms


def is_spent(ledger: Ledger, case: Case, origin: Origin) -> bool:
    """Whether one more cent of loss on this account would find nothing to meet it (§3.9)."""
    now, more = (own_funds(ledger, case, case.loss.plus(origin, cent)).rest for cent in (0, 1))
    unmet = now - _borne(case)
    return more > now and (case.uncovered > 0 or total(room(ledger, case)) <= unmet)


def meet(ledger: Ledger, number: str) -> Case:
    """Take the loss as it now stands for confirmed, and meet it. Stops at surplus that the Board has not released."""
    case = ledger.cases[number]
    ledger.update(number, confirmed=case.loss, met_revision=case.revision)
    return carry_on(ledger, number)


def decide_surplus(ledger: Ledger, number: str, approved: bool) -> Case:
    case = ledger.cases[number]
    if approved:
        ledger.update(number, surplus_approved=case.surplus_approved + case.surplus_wanted)
    else:
        ledger.update(number, surplus_refused=True)
    return carry_on(ledger, number)


def preview(ledger: Ledger, number: str) -> Ledger:
    """The ledger as it would stand if the loss were confirmed and the Board released its surplus."""
    draft = ledger.draft()
    if meet(draft, number).surplus_wanted:
        decide_surplus(draft, number, approved=True)
    return draft


def carry_on(ledger: Ledger, number: str) -> Case:
    case = ledger.update(number, surplus_wanted=0)
    own = own_funds(ledger, case, case.confirmed)
    here = suspense(number)
    for layer in OWN_LAYERS:
        ledger.post(account(case.member, layer), here, own.drawn.get(layer, 0) - case.own.get(layer, 0))
    ledger.post(here, account(case.member, "excess"), own.house_gain - case.gains.house)
    ledger.post(here, account(case.member, "customer_margin"), own.customer_gain - case.gains.customer)
    case = ledger.update(number, own=own.drawn, gains=ByOrigin(house=own.house_gain, customer=own.customer_gain))
    difference = own.rest - _borne(case)
    if difference > 0:
        _draw(ledger, case, difference)
    elif difference < 0:
        _pay_back(ledger, case, -difference)
    if not ledger.cases[number].surplus_wanted:
        _settle_debts(ledger, ledger.cases[number], ledger.cases[number].uncovered - case.uncovered)
    return ledger.cases[number]


def _borne(case: Case) -> Cents:
    return total(case.shared) + case.uncovered - case.overpaid


def _draw(ledger: Ledger, case: Case, rise: Cents) -> None:
    draws = meet_from_shared(rise, room(ledger, case), case.requirements)
    surplus = sum(each.get("surplus", {}).get(CLEARINGHOUSE, 0) for each in (draws, case.shared))
    wanted = max(surplus - case.surplus_approved, 0)
    if wanted:
        layers = list(draws)
        draws = {layer: draws[layer] for layer in layers[: layers.index("surplus")]}
    for layer, shares in draws.items():
        if layer == "assessments":
            calls.levy(ledger, case.id, "assessment", shares)
            continue
        for party, amount in shares.items():
            fund = "gf_deposit" if layer == "survivors_gf" else layer
            ledger.post(account(party, fund), suspense(case.id), amount)
    if not ledger.terminated:
        calls.call_restorations(ledger, case.id, draws.get("survivors_gf", {}))
    ledger.update(case.id, shared=repayments.merged(case.shared, draws), surplus_wanted=wanted)
    if not wanted and (uncovered := rise - total(draws)):
        recovery = _recovery_for(ledger, case)
        ledger.post(suspense(recovery.id), suspense(case.id), uncovered)
        ledger.update(case.id, uncovered=case.uncovered + uncovered, recovery=recovery.id)


def _recovery_for(ledger: Ledger, case: Case) -> Recovery:
    """An uncovered loss joins the recovery that is running, or starts one. None starts after a full tear-up."""
    if ledger.terminated:
        return list(ledger.recoveries.values())[-1]
    recovery = ledger.open_recovery()
    if not recovery:
        recovery = Recovery(id=f"R-{len(ledger.recoveries) + 1:04d}", rules=case.rules, period=case.period)
        ledger.recoveries[recovery.id] = recovery
    return recovery


def _pay_back(ledger: Ledger, case: Case, fall: Cents) -> None:
    to_recovery = max(min(fall, case.uncovered, case.uncovered - case.made_good), 0)
    ledger.post(suspense(case.id), suspense(case.recovery), to_recovery)
    borne = repayments.merged(case.shared, case.repaid, -1)
    repaid = pay_back(fall - to_recovery, borne, ledger.edition(case).layers)
    for layer, shares in repaid.items():
        if layer == "assessments":
            assessments = repayments.calls_by_member(ledger, case.id, "assessment")
            for member, amount in shares.items():
                calls.reduce(ledger, assessments[member], amount)
        else:
            repayments.refill(ledger, suspense(case.id), case.id, layer, shares)
    overpaid = fall - to_recovery - total(repaid)
    ledger.post(suspense(case.id), account(case.member, "estate"), overpaid)
    shared = repayments.merged(case.shared, repaid, -1)
    ledger.update(case.id, uncovered=case.uncovered - to_recovery, shared=shared, overpaid=case.overpaid + overpaid)
    if to_recovery and ledger.recoveries[case.recovery].stage == "closed":
        repayments.reimburse(ledger, case.recovery)


def _settle_debts(ledger: Ledger, case: Case, newly_uncovered: Cents) -> None:
    """What this default's waterfall raised settles the calls that the member did not pay (§3.8)."""
    if case.loss != case.confirmed:
        return
    debts = [call for call in calls.receivables(ledger) if call.joined == case.id]
    if dishonoured := min(max(newly_uncovered, 0), sum(call.outstanding for call in debts)):
        recovery = ledger.recoveries[case.recovery]
        ledger.recoveries[recovery.id] = recovery.but(dishonoured=recovery.dishonoured + dishonoured)
    for call in debts:
        calls.settle(ledger, call, call.unpaid)


def waterfall(case: Case) -> dict[Layer, Cents]:
    """What each layer bears."""
    return {**case.own, **{layer: sum(shares.values()) for layer, shares in case.shared.items()}}


def bills(case: Case) -> dict[str, Cents]:
    """What each surviving member bears."""
    return added(case.shared.get("survivors_gf", {}), case.shared.get("assessments", {}))
