"""A bank statement as a table."""

import re
from datetime import date
from typing import Literal

from playbook.model import Frozen, Refusal
from playbook.money import Cents, Money
from store.files.dates import Dating, has_clock
from store.files.entries import Entry, valued
from store.files.mistakes import quoted
from store.files.sources import Upload
from store.files.tables import read_columns

_DEBIT = re.compile(r"(?i)^(d|dr|db|dbit)$|\b(debit|out|outgoing|outbound|withdrawal|fee|charge)\b")
_REVERSAL = re.compile(r"(?i)\b(reversal|reversed|return|returned)\b")
_BALANCE = re.compile(r"(?i)(opening|closing|beginning|ending|available|ledger) balance|balance (brought|carried)")


class _Line(Frozen):
    amount: Money | None = None
    credit: Money | None = None
    debit: Money | None = None
    credit_debit: Literal["credit", "debit"] | None = None
    type: str = ""
    status: Literal["booked", "pending", "cancelled"] = "booked"
    reversal: bool = False
    bank_reference: str = ""
    reference: str = ""
    description: str = ""
    payer: str = ""
    currency: str = ""
    value_date: str = ""
    value_time: str = ""
    """With its date, or a time of day alone."""
    booking_date: str = ""


def row_entries(file: Upload) -> list[Entry]:
    table = read_columns(file, _Line, "statement")
    if not table.given & {"amount", "credit"}:
        table.mistakes.add("the column amount is missing. Give it, or the columns credit and debit.")
        table.mistakes.refuse()
    lines = table.models(_Line)
    dates = (cell for line in lines.values() for cell in (line.value_date, line.value_time, line.booking_date))
    dating, entries = Dating.of(dates, table.continental), []
    for row, line in lines.items():
        if line.status == "booked" and not _BALANCE.match(line.description or line.type or line.reference):
            try:
                entries.append(_entry(line, dating))
            except Refusal as refusal:
                table.mistakes.add(str(refusal), row)
    table.mistakes.refuse()
    return entries


def _entry(line: _Line, dating: Dating) -> Entry:
    def when(cell: str) -> date | None:
        return None if not cell else dating.moment(cell) if has_clock(cell) else dating.day(cell)

    if not re.fullmatch("[A-Za-z]{3}|", line.currency):
        raise Refusal(f"{quoted(line.currency)} is not a currency. Write its code, like USD.")
    value, booked = line.value_time or line.value_date, line.booking_date
    if re.match(r"[0-9]{1,2}:", value) and line.value_time:
        day = when(line.value_date or booked)
        value = f"{day:%Y-%m-%d} {value}" if day else value
    value_time, value_date = valued(when(value), when(booked))
    return Entry(
        amount=_amount(line),
        reversal=line.reversal or bool(_REVERSAL.search(line.type)),
        bank_reference=line.bank_reference,
        reference=" ".join(dict.fromkeys(filter(None, (line.reference, line.description)))),
        payer=line.payer,
        currency=line.currency.upper() or None,
        value_time=value_time,
        value_date=value_date,
    )


def _amount(line: _Line) -> Cents:
    if line.credit is not None or line.debit is not None:
        return (line.credit or 0) - abs(line.debit or 0)
    if line.amount is None:
        raise Refusal("it has no amount. Give one, or remove the row.")
    debit = line.credit_debit == "debit" if line.credit_debit else _DEBIT.search(line.type)
    return -abs(line.amount) if debit else line.amount
