"""The close-out plan that the DMC approves (§3.5)."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from playbook.members import Origin
from playbook.model import Frozen, Record
from playbook.money import Funds, Money, Price


class Transfer(Frozen):
    """Positions go to a willing member at stated prices."""

    method: Literal["transfer"] = "transfer"
    origin: Origin = "house"
    to: str
    prices: dict[str, Price]


class Defer(Frozen):
    """What is left stays open, and is marked each day, until the DMC looks at it again."""

    method: Literal["defer"] = "defer"
    review_on: date


Leg = Annotated[Transfer | Defer, Field(discriminator="method")]


class Plan(Frozen):
    legs: tuple[Leg, ...] = ()
    costs: Funds = 0
    """The house account's costs."""
    note: str = ""


class LegResult(Frozen):
    round: int
    leg: int
    method: str
    state: Literal["done", "short", "failed"]
    cost: Money = 0
    remark: str = ""


class CloseOut(Record):
    """One default's close-out, under the default's id."""

    round: int = 0
    plan: Plan = Field(default_factory=Plan)
    submitted_by: str = ""
    proposer: str = ""
    signed_round: int = 0
    state: Literal["wanted", "submitted", "approved", "done"] = "wanted"
    results: tuple[LegResult, ...] = ()
    review_on: date | None = None
