"""A line of a bank statement, whatever the statement's format."""

from datetime import date, datetime

from playbook.calendar import day_of
from playbook.model import Frozen
from playbook.money import Cents


class Entry(Frozen):
    """It has been booked."""

    amount: Cents
    """A debit is negative."""
    reversal: bool
    bank_reference: str
    other_references: tuple[str, ...] = ()
    part: int = 0
    """Its place in a batch."""
    reference: str
    payer: str
    currency: str | None
    value_time: datetime | None
    value_date: date | None


def valued(value: date | None, booked: date | None) -> tuple[datetime | None, date | None]:
    """The value time and date. The time of booking stands in only on the value date itself."""
    if isinstance(value, datetime):
        return value, day_of(value)
    if isinstance(booked, datetime) and value in (None, day_of(booked)):
        return booked, day_of(booked)
    return None, value or booked
