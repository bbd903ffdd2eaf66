"""Money that reached the bank counts once, whether it is recorded by hand, imported or fetched, and in any order."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

from activities.mechanisms.actions import Done
from playbook.model import Refusal
from playbook.money import Cents, plain
from playbook.requests import Credit
from store.records import Payment
from store.transaction import Transaction


def _references(money: Credit | Payment) -> list[str]:
    """Its own comes first. A later one may be that of its batch, which other payments share."""
    return [reference.strip().casefold() for reference in money.bank_references or (money.id,)]


def _are_namesakes(one: Credit | Payment, other: Credit | Payment) -> bool:
    return _references(one)[0] in _references(other) or _references(other)[0] in _references(one)


def described(tx: Transaction, payment: Payment) -> str:
    return f"{tx.money(payment.amount)}, {payment.state} {payment.call or payment.case}".strip()


def unseen(tx: Transaction, credits: Sequence[Credit]) -> Iterator[tuple[Credit, Payment | None]]:
    """Each new credit, with any payment of another amount that the bank calls by the same reference."""
    known = tx.all(Payment)
    listed = {each.id: each for each in (_told_apart(credit, known.get(credit.id)) for credit in credits)}
    others = _by_reference(payment for payment in known.values() if payment.id not in listed)
    counted: set[str] = set()
    for credit in listed.values():
        if credit.id in known:
            continue
        namesakes = [p for reference in _references(credit) for p in others[reference] if _are_namesakes(credit, p)]
        if same := next((p for p in namesakes if p.amount == credit.amount and p.id not in counted), None):
            counted.add(same.id)
        else:
            yield credit, next(iter(namesakes), None)


def _told_apart(credit: Credit, known: Payment | None) -> Credit:
    """A credit that was recorded under its id with another amount must not pass as seen."""
    if not known or known.amount == credit.amount:
        return credit
    return credit.but(id=f"{credit.id}~{plain(credit.amount)}", bank_references=credit.bank_references or (credit.id,))


def _by_reference(payments: Iterable[Payment]) -> dict[str, list[Payment]]:
    found = defaultdict(list)
    for payment in payments:
        for reference in _references(payment):
            found[reference].append(payment)
    return found


def by_hand(tx: Transaction, reference: str, amount: Cents, to: str, value_time: datetime) -> Payment | None:
    """The payment to credit `to` a call or a case, or None if that was done before.

    An unmatched credit of this reference and amount is that payment, and keeps the bank's value time.
    """
    new = Payment(id=reference, amount=amount, value_time=value_time, state="unmatched")
    known = [each for each in tx.all(Payment).values() if each.id == reference or _are_namesakes(each, new)]
    alike = [each for each in known if each.amount == amount and not each.currency]
    if any(each.state != "reversed" and to in (each.call, each.case) for each in alike):
        return None
    waiting = next((each for each in alike if each.state == "unmatched"), None)
    if known and not waiting:
        raise Refusal(f'The reference "{reference}" is recorded already, for {described(tx, known[0])}.')
    payment = waiting or new
    if not amount or max(value_time, payment.value_time) > tx.now:
        raise Refusal("A payment needs an amount above zero, and a value time that is not in the future.")
    return payment.but(why_unmatched="")


def repeated(reference: str) -> Done:
    return Done(message=f"{reference} was recorded before. Nothing has changed.", id=reference)


def applied(tx: Transaction, reference: str, amount: Cents, case: str) -> bool:
    """Record money that pays no call, but goes to a default or a recovery. False if it was recorded before."""
    if payment := by_hand(tx, reference, amount, case, tx.now):
        tx.put(payment.but(state="applied", case=case))
    return bool(payment)
