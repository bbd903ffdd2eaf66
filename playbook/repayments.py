"""Money going back in reverse order: reimbursement after haircuts, and recoveries from a defaulter (§3.9)."""

from collections import defaultdict
from collections.abc import Mapping

from playbook import calls
from playbook.edition import SharedLayer
from playbook.ledger import BANK, Ledger, account, added, suspense
from playbook.money import Cents, pro_rata
from playbook.records import Call
from playbook.waterfall import Draws


def merged(draws: Draws, more: Draws, sign: int = 1) -> Draws:
    sums = {layer: added(draws.get(layer, {}), more.get(layer, {}), sign) for layer in draws | more}
    return {layer: shares for layer, shares in sums.items() if shares}


def calls_by_member(ledger: Ledger, case: str, kind: calls.Kind) -> dict[str, list[Call]]:
    found = defaultdict(list)
    for call in ledger.calls.values():
        if call.case == case and call.kind == kind:
            found[call.member].append(call)
    return found


def refill(ledger: Ledger, source: str, case: str, layer: SharedLayer, shares: Mapping[str, Cents]) -> None:
    """Put money back into a prefunded layer. A deposit that is refilled needs that much less restoring."""
    restorations = calls_by_member(ledger, case, "restoration")
    for party, amount in shares.items():
        if layer != "survivors_gf":
            ledger.post(source, account(party, layer), amount)
        elif ledger.terminated:
            ledger.pay_out(source, f"{party}/house", amount, case, "Deposits repaid")
        else:
            ledger.post(source, account(party, "gf_deposit"), amount)
            calls.reduce(ledger, restorations[party], amount)


def _repay_layer(ledger: Ledger, source: str, number: str, layer: SharedLayer, most: Cents) -> dict[str, Cents]:
    """Repay up to `most` of one layer of a default, and nobody more than it really paid."""
    case = ledger.cases[number]
    paid = case.shared.get(layer, {})
    if layer == "assessments":
        paid = {m: sum(call.paid for call in its) for m, its in calls_by_member(ledger, number, "assessment").items()}
    due = added(paid, case.repaid.get(layer, {}), -1)
    shares = pro_rata(most, due, due)
    restorations = calls_by_member(ledger, number, "restoration")
    for party, amount in shares.items():
        if layer not in ("assessments", "survivors_gf"):
            ledger.post(source, account(party, layer), amount)
            continue
        # What a member has not yet restored goes back into its deposit, and is no longer called.
        for call in restorations[party] if layer == "survivors_gf" else ():
            restored = min(amount, call.outstanding)
            ledger.post(source, account(party, "gf_deposit"), restored)
            ledger.calls[call.id] = call.but(waived=call.waived + restored)
            amount -= restored
        ledger.pay_out(source, f"{party}/house", amount, number, "Reimbursement")
    ledger.update(number, repaid=merged(case.repaid, {layer: shares}))
    return shares


def _repay_haircuts(ledger: Ledger, number: str, most: Cents) -> dict[str, Cents]:
    recovery = ledger.recoveries[number]
    tranches = list(recovery.tranches)
    repaid: dict[str, Cents] = {}
    for day in reversed(range(len(tranches))):
        shares = pro_rata(most - sum(repaid.values()), tranches[day], tranches[day])
        tranches[day] = added(tranches[day], shares, -1)
        repaid = added(repaid, shares)
    for portfolio, amount in repaid.items():
        payee = portfolio.replace("/voluntary", "/house")
        ledger.pay_out(suspense(number), payee, amount, number, "Reimbursement")
    ledger.recoveries[number] = recovery.but(tranches=tuple(tranches))
    return repaid


def _note_reimbursed(ledger: Ledger, number: str, shares: Mapping[str, Cents]) -> None:
    by_member: dict[str, Cents] = defaultdict(int)
    for party, amount in shares.items():
        by_member[party.partition("/")[0]] += amount
    by_member.pop("", None)
    recovery = ledger.recoveries[number]
    ledger.recoveries[number] = recovery.but(reimbursed=added(recovery.reimbursed, by_member))


def reimburse(ledger: Ledger, number: str) -> None:
    """Hand back a recovery's positive balance, each tranche in full before the next."""
    here = suspense(number)

    def left() -> Cents:
        return max(ledger.balance(here), 0)

    _note_reimbursed(ledger, number, _repay_haircuts(ledger, number, left()))
    latest_first = [case for case in reversed(ledger.defaults()) if case.in_default]
    of_members: tuple[SharedLayer, ...] = ("assessments", "survivors_gf")
    of_clearinghouse: tuple[SharedLayer, ...] = ("surplus", "parent_commitment", "contribution")
    for layers in (of_members, of_clearinghouse):
        for case in latest_first:
            for layer in layers:
                _note_reimbursed(ledger, number, _repay_layer(ledger, here, case.id, layer, left()))
    own = [case for case in ledger.defaults() if case.recovery == number] or ledger.defaults()
    gains = {case.member: -case.gap.total for case in own if case.gap.total < 0} or {own[-1].member: 1}
    for member, amount in pro_rata(left(), gains).items():
        ledger.post(here, account(member, "estate"), amount)


def recover(ledger: Ledger, number: str, amount: Cents) -> None:
    """Money from the defaulter goes back through every layer that others bore, the last first. The rest is its own."""
    case = ledger.cases[number]
    estate = account(case.member, "estate")
    ledger.post(BANK, estate, amount)
    if case.recovery:
        recovery, here = ledger.recoveries[case.recovery], suspense(case.recovery)
        wanting = sum(sum(tranche.values()) for tranche in recovery.tranches) - ledger.balance(here)
        made_good = max(min(amount, wanting, case.uncovered + case.gap.total - case.made_good), 0)
        ledger.post(estate, here, made_good)
        ledger.update(number, made_good=case.made_good + made_good)
        amount -= made_good
        spare = ledger.balance(here) if recovery.stage == "closed" or amount else 0
        _note_reimbursed(ledger, recovery.id, _repay_haircuts(ledger, recovery.id, max(spare, 0)))
    for layer in reversed(ledger.edition(case).layers.shared):
        if layer == "assessments":
            amount -= _cancel_assessments(ledger, number, amount)
        amount -= sum(_repay_layer(ledger, estate, number, layer, amount).values())
    for call in list(ledger.calls.values()):
        if call.member == case.member and call.kind == "restoration" and (paid := min(amount, call.outstanding)):
            ledger.post(estate, BANK, paid)
            calls.receive(ledger, call.id, paid, ledger.now)
            amount -= paid


def _cancel_assessments(ledger: Ledger, number: str, most: Cents) -> Cents:
    """Assessments that are still to be paid are the last thing that members bear, so they are the first to go."""
    case = ledger.cases[number]
    running = {c.id: c.outstanding for c in calls.receivables(ledger) if c.case == number and not c.joined}
    cancelled: dict[str, Cents] = {}
    for reference, amount in pro_rata(most, running, running).items():
        call = ledger.calls[reference]
        ledger.post(account(case.member, "estate"), suspense(number), amount)
        calls.reduce(ledger, [call], amount)
        cancelled = added(cancelled, {call.member: amount})
    shared = merged(case.shared, {"assessments": cancelled}, -1)
    ledger.update(number, shared=shared, overpaid=case.overpaid - sum(cancelled.values()))
    return sum(cancelled.values())
