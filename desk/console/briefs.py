"""What an approver is told around a proposal: whether it is grave, and a close-out's legs in words."""

from typing import NamedTuple

import yaml

from desk.console import labels
from desk.console.plan_form import terms_of
from playbook.gates import Gate
from store.records import Moved
from store.transaction import Transaction

_GRAVE = ("haircuts", "partial-tear-up", "full-tear-up")


class Brief(NamedTuple):
    is_motion: bool
    grave: bool
    """Approving it takes a second step."""
    legs: list[tuple[str, list[tuple[str, str]]]] | None


def brief_on(tx: Transaction, gate: Gate) -> Brief:
    """It is read from the signed proposal, and so cannot differ from it."""
    rows = (row for table in gate.proposal.tables for row in table.rows)
    uncovered = gate.name == "confirm-loss" and any(
        row[0].startswith("Uncovered") and row[-1] != "0.00" for row in rows
    )
    legs = None
    if gate.name in ("propose-close-out", "approve-close-out"):
        plan = yaml.safe_load(gate.proposal.text)
        legs = [(labels.methods()[leg["method"]], terms_of(leg)) for leg in plan["legs"]]
        legs += [(labels.field("plan", "costs"), [("Amount", plan["costs"])])] if plan["costs"] != "0.00" else []
    return Brief(gate.case in tx.all(Moved), uncovered or gate.name in _GRAVE, legs)
