"""The context shown with a proposal: whether approving it needs a confirmation, and a close-out's legs in words."""

from typing import NamedTuple

import yaml

from desk.console import labels
from desk.console.plan_form import terms_of
from desk.console.visitors import Visitor
from desk.stakes import Stake
from playbook.gates import Gate, Table
from playbook.money import cents, pretty
from store.records import Moved
from store.transaction import Transaction

_GRAVE = ("haircuts", "partial-tear-up", "full-tear-up")


class Brief(NamedTuple):
    is_motion: bool
    grave: bool
    """Whether the approver must confirm in a second step."""
    legs: list[tuple[str, list[tuple[str, str]]]] | None


def brief_on(tx: Transaction, gate: Gate) -> Brief:
    """The context for a gate. It is read from the signed proposal, and so cannot differ from it."""
    rows = (row for table in gate.proposal.tables for row in table.rows)
    uncovered = gate.name == "confirm-loss" and any(
        row[0].startswith("Uncovered") and row[-1] != "0.00" for row in rows
    )
    legs = None
    if gate.name in ("propose-close-out", "approve-close-out"):
        plan = yaml.safe_load(gate.proposal.text)
        legs = [(labels.methods()[leg["method"]], terms_of(leg)) for leg in plan["legs"]]
        if costs := cents(plan["costs"]):
            legs.append((labels.field("plan", "costs"), [("Amount", pretty(costs))]))
    return Brief(gate.case in tx.all(Moved), uncovered or gate.name in _GRAVE, legs)


def with_names(tx: Transaction, table: Table) -> Table:
    """The table with each member's name beside its id. The signed proposal holds only the ids."""
    if "Member" not in table.columns:
        return table
    place, members = table.columns.index("Member"), tx.ledger.members
    names = {key: f"{member.name} ({key})" for key, member in members.items() if member.name != key}
    rows = ((*row[:place], names.get(row[place], row[place]), *row[place + 1 :]) for row in table.rows)
    return table.but(rows=tuple(rows))


def shown_to(visitor: Visitor, stakes: list[Stake]) -> list[Stake]:
    """The haircut stakes that a visitor may see.

    A haircut reveals a member's positions, so a director from a member firm sees the other members only as a total.
    """
    if visitor.is_insider:
        return stakes
    others = [stake for stake in stakes if stake.member not in visitor.firms]
    sums = (sum(getattr(stake, part) for stake in others) for part in ("borne", "on_a_fall", "on_a_rise"))
    return [*(stake for stake in stakes if stake.member in visitor.firms), Stake("", "The other members", *sums)]
