"""What the store keeps of the bank's statements."""

from datetime import date
from typing import Literal

from pydantic import Field

from playbook.calendar import Instant
from playbook.model import Frozen, Record
from playbook.money import Money

Meaning = Literal[
    "amount",
    "credit",
    "debit",
    "side",
    "type",
    "bai-code",
    "status",
    "reversal-flag",
    "pending-flag",
    "currency",
    "account",
    "value-date",
    "date",
    "time",
    "time-zone",
    "bank-reference",
    "text",
    "payer",
    "balance",
    "other",
    "ignore",
]
"""Of a column. `other` is searched for references and for words that tell against a credit; `ignore` is not read."""


class Layout(Record):
    """What an operator has said of one bank's table. Its id is the digest of the table's headers."""

    bank: str
    headers: tuple[str, ...]
    columns: dict[str, Meaning] = Field(default_factory=dict)
    values: dict[str, dict[str, str]] = Field(default_factory=dict)
    """By column and value, the known word that it stands for."""
    time_zone: str = ""
    dates: Literal["day-first", "month-first"] | None = None


class Trace(Frozen):
    """All by which one movement of money can be known again."""

    amount: Money
    source: Literal["statement", "clearing-system", "person", "unknown"]
    """It is unknown for a credit that 0.1.0 took in."""
    keys: tuple[str, ...] = ()
    """Each is this movement's alone: its row in a table, or its id in the clearing system."""
    references: tuple[str, ...] = ()
    """The bank's own first. A later one may be that of its batch."""
    wires: tuple[str, ...] = ()
    mentions: tuple[str, ...] = ()
    calls: tuple[str, ...] = ()
    payer: str = ""
    days: tuple[date, ...] = ()
    time: Instant | None = None
    account: str = ""
    wording: str = Field(default="", exclude=True)
    """All its text, by which alone a credit that 0.1.0 took in may be known."""


class Debit(Record):
    """Money that left the account, or may have. It is kept because its credit may come in a later file."""

    trace: Trace
    text: str = ""
    kind: Literal["debit", "reversal", "cancellation", "unsure"]
    pending: bool = False
    is_fee: bool = False
    in_doubt: bool = False
    """It is a debit, and its row has a word that could make it a return."""
    beside_its_twin: bool = False
    """Its file also has a booked credit of this amount and call, so that one is another wire."""
    row: str = ""
    """The payment as which the same row is held, if its side is not known."""
    faint: bool = False
    """That row could as well be a copy of a known credit, so it puts nothing before a second person."""
    void: bool = False
    """That row has proved to be no debit, or is now recorded as one."""
    took: str = ""
    """The payment that it took back."""
    suspects: tuple[str, ...] = ()
    """The payments that have been held or put before a second person on its account."""
