"""What a scripted participant does next."""

from collections.abc import Callable
from dataclasses import dataclass

from playbook.decisions import SignedDecision
from store.transaction import Transaction


@dataclass(frozen=True)
class Act:
    """A change to the store. Its key makes sure that it is tried once, across restarts too."""

    key: str
    actor: str
    change: Callable[[Transaction], object]


Move = Act | SignedDecision


def untried(tx: Transaction, *acts: Act) -> list[Move]:
    return [act for act in acts if not tx.answered(f"drill/{act.key}")]
