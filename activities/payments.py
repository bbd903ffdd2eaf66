"""Money received on calls. Each payment counts once, under the bank's reference (§3.8)."""

import re
from collections.abc import Sequence
from datetime import datetime

from activities.calls import SECTIONS, is_running
from activities.declaration import StandDown
from activities.mechanisms import notices
from activities.mechanisms.actions import Action, Done, TableInput, Text
from activities.mechanisms.motions import Motion
from activities.upkeep import receipts
from playbook import calls, defaults
from playbook.calendar import Instant, at, day_of, spoken
from playbook.gates import Proposal
from playbook.model import Refusal
from playbook.money import Funds, plain
from playbook.records import Call
from playbook.requests import Credit
from playbook.signatures import digest
from store.files.entries import Entry
from store.files.tables import Rows
from store.records import Payment
from store.transaction import Transaction

_REFERENCE = re.compile(r"(?<![A-Z0-9])C[- ]?([0-9]{6})(?![0-9])", re.IGNORECASE)


def _payable(tx: Transaction, reference: str) -> Call:
    if not (call := tx.ledger.calls.get(reference)):
        raise Refusal(f'There is no call "{reference}". See `dmp call list`.')
    owner = call.joined or (call.case if call.kind == "guarantee" else "")
    if owner and tx.ledger.cases[owner].status != "declared":
        raise Refusal(f"{owner} is resolved, so record this as a recovery: dmp default recover {owner}")
    return call


def _credit(tx: Transaction, payment: Payment, call: Call) -> Payment:
    returned = calls.receive(tx.ledger, call.id, payment.amount, payment.value_time)
    return tx.put(payment.but(state="matched", call=call.id, returned=returned, why_unmatched=""))


def _report(tx: Transaction, payments: Sequence[Payment]) -> str:
    """One journal entry for each case and kind of call."""
    batches: dict[tuple[str, str], list[Payment]] = {}
    for payment in payments:
        call = tx.ledger.calls[payment.call]
        batches.setdefault((call.case, call.kind), []).append(payment)
    summaries = []
    for (case, kind), batch in batches.items():
        late = [each.id for each in batch if each.value_time > tx.ledger.calls[each.call].due]
        total = tx.money(sum(each.amount for each in batch))
        summary = f"{total} received in {notices.counted(len(batch), f'{kind} payment')}"
        summaries.append(summary + (f", {len(late)} late" if late else ""))
        listed = [f"{each.call} {plain(each.amount)} {each.value_time.isoformat()} {each.id}" for each in batch]
        tx.note("payment.received", SECTIONS[kind], case, summaries[-1], payments=listed, late=late)
    for member in {call.member for each in payments if (call := tx.ledger.calls[each.call]).missed}:
        case_of = defaults.open_case_of(tx.ledger, member)
        if case_of and (case_of.status, case_of.source) == ("potential", "missed-call"):
            its = (c for c in tx.ledger.calls.values() if c.member == member and c.missed and c.due <= tx.now)
            if not case_of.unpaid.total and all(call.state in ("paid", "cancelled") for call in its):
                StandDown(case=case_of.id, reason="By its value time, the payment was on time.").apply(tx)
    return "; ".join(summaries)


def take_in(tx: Transaction, credits: Sequence[Credit]) -> Done:
    """Match each new credit to a call by reference and amount, and leave the rest for an operator."""
    new = list(receipts.unseen(tx, credits))
    matched, unmatched = [], []
    for credit, namesake in new:
        text = " ".join(filter(None, (credit.reference, credit.payer)))
        facts = {"id": credit.id, "amount": credit.amount, "bank_references": credit.bank_references}
        payment = Payment(**facts, value_time=_value_time(tx, credit), text=text, state="unmatched")
        try:
            matched.append(_credit(tx, payment, _match(tx, credit, payment.value_time, namesake)))
        except Refusal as why:
            foreign = credit.currency if credit.currency not in (None, tx.book.currency) else ""
            unmatched.append(tx.put(payment.but(why_unmatched=str(why), currency=foreign)))
    if unmatched:
        left = notices.counted(len(unmatched), "credit")
        tx.note("payment.unmatched", "3.8", "", f"{left} left for an operator to match", payments=unmatched)
    _report(tx, matched)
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
    call = _payable(tx, f"C-{references.pop()}")
    if credit.amount != call.unpaid:
        raise Refusal(f"{call.id} has {tx.money(call.unpaid)} unpaid, which is not this amount.")
    return call


class RecordPayment(Action):
    """Record a payment on a call, in part or in full. What is overpaid is returned."""

    verb = "record-payment"
    call: str
    amount: Funds
    reference: Text
    """The bank's own reference. The same one never counts twice."""
    value_time: Instant | None = None

    def apply(self, tx: Transaction) -> Done:
        call = _payable(tx, self.call)
        if not (payment := receipts.by_hand(tx, self.reference, self.amount, call.id, self.value_time or tx.now)):
            return receipts.repeated(self.reference)
        payment = _credit(tx, payment.but(value_time=self.value_time or payment.value_time), call)
        returned = f" {tx.money(payment.returned)} was overpaid and is being returned." if payment.returned else ""
        left = tx.money(tx.ledger.calls[call.id].unpaid)
        return Done(message=f"{_report(tx, [payment])}. {left} is unpaid on {call.id}.{returned}", id=payment.id)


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


class MatchPayment(Action):
    """Credit an unmatched payment to a call."""

    verb = "match-payment"
    payment: str
    call: str

    def apply(self, tx: Transaction) -> Done:
        payment = tx.get(Payment, self.payment)
        if payment.state in ("matched", "applied"):
            raise Refusal(f"{payment.id} is {payment.state} already, to {payment.call or payment.case}.")
        if payment.currency or payment.value_time > tx.now:
            raise Refusal(f"{payment.id} cannot be matched. {payment.why_unmatched}")
        return Done(message=f"{_report(tx, [_credit(tx, payment, _payable(tx, self.call))])}.", id=payment.id)


class ReversePayment(Motion):
    """Reverse a payment that was credited by mistake, with a second entry. It can then be matched anew."""

    verb = "reverse-payment"
    gate = "correction"
    needs_second_person = True
    payment: str
    reason: Text

    def proposal(self, tx: Transaction) -> Proposal:
        payment = tx.get(Payment, self.payment)
        if payment.state == "applied":
            raise Refusal(f"{payment.id} went to {payment.case}, which has used it. Revise the loss to correct it.")
        if payment.state != "matched":
            raise Refusal(f"{payment.id} is {payment.state}, so there is nothing to reverse.")
        call, amount = _payable(tx, payment.call), payment.amount - payment.returned
        fund = {"restoration": "gf_deposit", "guarantee": "guarantee"}.get(call.kind)
        if payment.returned or amount > call.paid or (fund and tx.ledger.fund(call.member, fund) < amount):
            raise Refusal(f"Part of {payment.id} has been used or returned since. Revise the loss to correct it.")
        summary = f"{self.reason} {call.member} will owe {tx.money(amount)} on {call.id} again, due {spoken(call.due)}."
        return Proposal(title=f"Reverse payment {payment.id}", summary=summary)

    def enact(self, tx: Transaction, motion: str) -> str:
        payment = tx.get(Payment, self.payment)
        calls.unreceive(tx.ledger, payment.call, payment.amount)
        tx.put(payment.but(state="reversed"))
        summary = f"Payment {payment.id} of {tx.money(payment.amount)} is reversed: {self.reason}"
        tx.note("payment.reversed", "3.8", tx.ledger.calls[payment.call].case, summary, payment=payment, motion=motion)
        return summary
