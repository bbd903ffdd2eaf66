"""Credits from a statement or the clearing system, each matched to its call or left for an operator (§3.8)."""

import re
from collections.abc import Sequence
from datetime import datetime

from activities.calls import is_running
from activities.mechanisms import notices
from activities.mechanisms.actions import Action, Done, TableInput
from activities.payments import credit_to, payable, report
from activities.upkeep import receipts
from playbook.calendar import at, day_of, spoken
from playbook.model import Refusal
from playbook.records import Call
from playbook.requests import Credit
from playbook.signatures import digest
from store.files.entries import Entry
from store.files.tables import Rows
from store.records import Payment
from store.transaction import Transaction

_REFERENCE = re.compile(r"(?<![A-Z0-9])C[- ]?([0-9]{6})(?![0-9])", re.IGNORECASE)


def take_in(tx: Transaction, credits: Sequence[Credit]) -> Done:
    """Match each new credit to a call by reference and amount, and leave the rest for an operator."""
    new = list(receipts.unseen(tx, credits))
    matched, unmatched = [], []
    for credit, namesake in new:
        text = " ".join(filter(None, (credit.reference, credit.payer)))
        facts = {"id": credit.id, "amount": credit.amount, "bank_references": credit.bank_references}
        payment = Payment(**facts, value_time=_value_time(tx, credit), text=text, state="unmatched")
        try:
            matched.append(credit_to(tx, payment, _match(tx, credit, payment.value_time, namesake)))
        except Refusal as why:
            foreign = credit.currency if credit.currency not in (None, tx.book.currency) else ""
            unmatched.append(tx.put(payment.but(why_unmatched=str(why), currency=foreign)))
    if unmatched:
        left = notices.counted(len(unmatched), "credit")
        tx.note("payment.unmatched", "3.8", "", f"{left} left for an operator to match", payments=unmatched)
    report(tx, matched)
    return Done(
        message=f"{len(matched)} matched, {len(unmatched)} left to match, {len(credits) - len(new)} seen before."
    )


def falling_due_since(tx: Transaction, case: str) -> datetime | None:
    """When the first was noticed of a case's calls that are about to be marked missed."""
    its = (call for call in tx.all(Call).values() if call.case == case and is_running(call))
    return min((call.noticed_at for call in its if call.due <= tx.now), default=None)


def take_in_at_deadline(tx: Transaction, case: str, answer: Sequence[Credit] | str) -> None:
    """What the clearing system reported, or why it could not."""
    if isinstance(answer, str):
        advice = "Import the bank's statement before anyone is declared in default on a missed call."
        tx.note("alert", "3.8", case, f"ALERT: payments could not be fetched at the deadline. {answer} {advice}")
    else:
        take_in(tx, answer)


def _value_time(tx: Transaction, credit: Credit) -> datetime:
    """With a date alone, the money is known to have been there by that day's close, or by now if that is earlier."""
    if credit.value_time or not credit.value_date:
        return credit.value_time or tx.now
    close = at(credit.value_date, tx.ledger.calendar.bank_closes)
    return min(close, tx.now) if credit.value_date <= day_of(tx.now) else close


def _match(tx: Transaction, credit: Credit, value_time: datetime, namesake: Payment | None) -> Call:
    if credit.currency not in (None, tx.book.currency):
        raise Refusal(f"It is in {credit.currency}, and the ledger in {tx.book.currency}.")
    if value_time > tx.now:
        raise Refusal(f"Its value time, {spoken(value_time)}, has not come.")
    if namesake:
        other = f"{namesake.id} ({receipts.described(tx, namesake)})"
        raise Refusal(f"It has the bank's reference of {other}. Match it only if it is other money.")
    if len(references := set(_REFERENCE.findall(credit.reference))) != 1:
        raise Refusal("Its reference names more than one call." if references else "Its reference names no call.")
    call = payable(tx, f"C-{references.pop()}")
    if credit.amount != call.unpaid:
        raise Refusal(f"{call.id} has {tx.money(call.unpaid)} unpaid, which is not this amount.")
    return call


class ImportStatement(Action):
    """Import a bank statement: CSV, Excel, camt.053 or camt.054. Importing it again changes nothing."""

    verb = "import-statement"
    statement: TableInput

    def apply(self, tx: Transaction) -> Done:
        from store.files.statements import read_statement

        if isinstance(self.statement, Rows):
            raise Refusal("statement: give the bank's own file.")
        credits, reversals = read_statement(self.statement)
        alerts = [alert for reversal in reversals if (alert := _alert_of(tx, reversal))]
        return Done(message=" ".join([take_in(tx, credits).message, *alerts]))


def _alert_of(tx: Transaction, reversal: Entry) -> str:
    """Only a second person can take a payment back, so the bank's reversal of one is an alert, given once."""
    if tx.answered(key := f"reversal/{digest(reversal)}"):
        return ""
    tx.answer(key, True)
    suspects = [p.id for p in tx.all(Payment).values() if p.amount == -reversal.amount and p.state != "reversed"]
    if not suspects:
        return ""
    alert = (
        f"ALERT: the bank has reversed a credit of {tx.money(-reversal.amount)} ({reversal.reference or 'no text'}). "
        f"If it is {' or '.join(suspects)}, that money is gone: see `dmp payment reverse`."
    )
    tx.note("alert", "3.8", "", alert, payments=suspects)
    return alert
