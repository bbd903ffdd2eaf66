"""A contract's events, as they fall inside a default."""

from playbook.calendar import Instant
from playbook.model import Record
from playbook.money import Price
from playbook.products.terms import ContractEvent


class Watch(Record):
    """A run of time in which a member in default holds contracts that have events to come."""

    opened_at: Instant
    closed: bool = False


class Happening(Record):
    """An event whose time has come, under `symbol/kind`."""

    event: ContractEvent
    watch: str
    priced: str
    """The contract whose price it needs: an option's future, or else its own."""
    price: Price | None = None
    done: bool = False
