"""Taking over a ledger that 0.1.0 has written. Only records change: no money moves until a gate has passed."""

from collections.abc import Mapping

from playbook import debts, repayments
from playbook.cash import COLLECTS
from playbook.ledger import Ledger, suspense
from playbook.money import Cents
from playbook.records import Case, Payable


def adopt(ledger: Ledger, recovered: Mapping[str, Cents]) -> None:
    """`recovered` is what each case has had from its defaulter. Other repayments came from a recovery's balance."""
    unread = [case.id for case in ledger.cases.values() if case.inherited == "unread"]
    closed = [number for number, recovery in ledger.recoveries.items() if recovery.stage == "closed"]
    for case in (ledger.cases[number] for number in unread):
        if closed and (from_balance := max(sum(case.bears("estate").values()) - recovered.get(case.id, 0), 0)):
            ledger.shift(case.id, "estate", {case.member: -from_balance})
            ledger.shift(
                case.id, "recovery", {case.recovery if case.recovery in closed else closed[-1]: from_balance}, {}
            )
        _take_fees_out(ledger, case)
    for number in list(ledger.recoveries):
        _adopt_recovery(ledger, number)
    for case in (ledger.cases[number] for number in unread):
        # A fall in the loss used to refill the layers while haircuts for its moves stood.
        if case.gap.total > 0 and not case.uncovered and not case.repaid and _haircuts_came_last(case):
            ledger.update(case.id, inherited="out-of-order", revision=case.revision + 1, revised_by="")
        elif case.met_revision == case.revision and not debts.is_in_line(ledger, case):
            ledger.update(case.id, inherited="unlawful", revision=case.revision + 1, revised_by="")
        else:
            ledger.update(case.id, inherited="")


def _haircuts_came_last(case: Case) -> bool:
    """Whether its loss has fallen since a recovery put something up for it that is still not repaid."""
    return sum(case.bears("recovery").values()) > 0 and any(item.amount < 0 for item in case.items)


def _take_fees_out(ledger: Ledger, case: Case) -> None:
    """They were items of the loss, which others could bear."""
    if fees := tuple(item for item in case.items if item.cause.startswith(("Fee: ", "Fine: "))):
        charged = sum(fee.amount for fee in fees)
        items, loss = tuple(item for item in case.items if item not in fees), case.loss.plus("house", -charged)
        ledger.update(case.id, items=items, loss=loss, fees=fees, fees_taken=charged)


def _adopt_recovery(ledger: Ledger, number: str) -> None:
    recovery, balance = ledger.recoveries[number], ledger.balance(suspense(number))
    for collects in recovery.owed:
        key = f"O-{len(ledger.payables) + 1:04d}"
        ledger.payables[key] = Payable(id=key, case=number, reason=COLLECTS, fixed=collects, amounts=collects)
    its = [case for case in ledger.cases.values() if number in case.bears("recovery")]
    in_cycles = recovery.dishonoured + sum(max(case.gap.total, 0) for case in its)
    ledger.amend(number, deferred=max(-balance - in_cycles, 0))
    to_estates = repayments.standing(ledger, number) - balance - sum(case.bears("recovery")[number] for case in its)
    for case in its if recovery.stage == "closed" else ():
        if (paid := min(to_estates, -case.bears("recovery")[number])) > 0:
            ledger.shift(case.id, "recovery", {number: paid}, {})
            ledger.update(case.id, cycle_gains=paid)
            to_estates -= paid


def copy_collects(ledger: Ledger) -> None:
    """Keep `Recovery.owed` true."""
    for number, recovery in list(ledger.recoveries.items()):
        its = (each for each in ledger.payables.values() if (each.case, each.reason) == (number, COLLECTS))
        if (owed := tuple(each.amounts for each in its if each.amounts)) != recovery.owed:
            ledger.amend(number, owed=owed)
