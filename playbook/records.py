"""What the ledger knows: defaults, calls, cooling-off periods and recoveries."""

from datetime import date
from typing import Literal, Self

from pydantic import Field

from playbook.calendar import Instant
from playbook.edition import Edition, Ground, Layer, SharedLayer
from playbook.members import Origin
from playbook.model import Frozen, Record
from playbook.money import Cents, Money

Shares = dict[str, Money]


class ByOrigin(Frozen):
    house: Money = 0
    customer: Money = 0

    def of(self, origin: Origin) -> Cents:
        return self.house if origin == "house" else self.customer

    def plus(self, origin: Origin, amount: Cents) -> Self:
        return self.but(**{origin: self.of(origin) + amount})

    @property
    def total(self) -> Cents:
        return self.house + self.customer


class Rules(Record):
    """An edition as it stood, under its digest. A default keeps the one that it began with."""

    edition: Edition


class LossItem(Frozen):
    at: Instant
    origin: Origin
    amount: Money
    cause: str
    owed_to: str


class Case(Record):
    """One member's default, from the first doubt to its resolution."""

    member: str
    rules: str
    status: Literal["potential", "not-declared", "stood-down", "declared", "restored", "closed"] = "potential"
    source: Literal["member-notice", "concern", "missed-call"] = "concern"
    ground: Ground = "funds"
    note: str = ""
    opened_at: Instant
    opened_by: str
    unpaid: ByOrigin = Field(default_factory=ByOrigin)
    dmc_requested: bool = False
    seek_suspension: bool = True

    declared_at: Instant | None = None
    period: str = ""
    customer_in_default: bool = False
    suspended_at: Instant | None = None
    requirements: Shares = Field(default_factory=dict)
    """Each member's Guaranty Fund requirement at the declaration (§3.8)."""

    items: tuple[LossItem, ...] = ()
    loss: ByOrigin = Field(default_factory=ByOrigin)
    """The sum of the items. A net gain is negative."""
    revision: int = 0
    revised_by: str = ""
    confirmed: ByOrigin = Field(default_factory=ByOrigin)
    met_revision: int | None = None

    own: dict[Layer, Money] = Field(default_factory=dict)
    gains: ByOrigin = Field(default_factory=ByOrigin)
    shared: dict[SharedLayer, Shares] = Field(default_factory=dict)
    surplus_wanted: Money = 0
    """What the waterfall waits for the Board to release."""
    surplus_approved: Money = 0
    surplus_refused: bool = False
    uncovered: Money = 0
    recovery: str = ""
    gap: ByOrigin = Field(default_factory=ByOrigin)
    """What its positions lost in haircut cycles after its resources were spent (§3.9)."""

    repaid: dict[SharedLayer, Shares] = Field(default_factory=dict)
    made_good: Money = 0
    """What it has since paid towards its uncovered loss and its gap."""
    overpaid: Money = 0
    """Falls in the loss that went to its estate, because others had been repaid already."""

    @property
    def in_default(self) -> bool:
        return self.status in ("declared", "closed")

    @property
    def origins(self) -> tuple[Origin, ...]:
        """The accounts in default (§3.4)."""
        return ("house", "customer") if self.customer_in_default else ("house",)

    @property
    def portfolios(self) -> tuple[tuple[str, Origin], ...]:
        return tuple((self.member, origin) for origin in self.origins)

    @property
    def is_met(self) -> bool:
        return self.met_revision == self.revision and not self.surplus_wanted


class Call(Record):
    """A demand for money. Its id is the payment's reference."""

    case: str
    kind: Literal["assessment", "restoration", "pay", "guarantee"]
    member: str
    origin: Origin = "house"
    amount: Money
    noticed_at: Instant
    due: Instant
    paid: Money = 0
    paid_at: Instant | None = None
    settled: Money = 0
    """Met by the member's own default, not by the member."""
    waived: Money = 0
    reminded: bool = False
    missed: bool = False
    joined: str = ""
    """The member's own default, of whose loss this debt is part."""

    @property
    def unpaid(self) -> Cents:
        return self.amount - self.paid - self.waived

    @property
    def outstanding(self) -> Cents:
        return self.unpaid - self.settled

    @property
    def is_debt(self) -> bool:
        """Whether it was counted as money where it was levied."""
        return self.kind in ("assessment", "pay")

    @property
    def state(self) -> str:
        if self.outstanding:
            return "overdue" if self.missed else "part paid" if self.paid else "due"
        if self.settled or not self.paid:
            return "settled by its default" if self.settled else "cancelled"
        return "paid late" if self.paid_at and self.paid_at > self.due else "paid"


class Period(Record):
    """A cooling-off period (§3.11)."""

    rules: str
    first_day: date
    last_default: date
    last_day: date
    requirements: Shares
    contribution_limit: Money | None = None
    closed: bool = False


class Cycle(Frozen):
    """One haircut day. Portfolios are keyed `member/origin`."""

    day: date
    brought_forward: Money
    pays: Shares
    collects: Shares
    voluntary: Shares
    available: Money
    haircuts: Shares
    carried_forward: Money
    customer_haircuts: str = ""
    """The digest of the table of each customer account's share."""


class TearUp(Frozen):
    kind: Literal["voluntary", "partial", "full"]
    at: Instant
    lots: str = ""
    """The digest of the table of lots that each account lost."""


class Recovery(Record):
    """The haircut days, tear-ups and reimbursement that follow an uncovered loss (§3.9, §3.10)."""

    rules: str
    period: str
    stage: Literal["proposed", "haircuts", "tear-up", "closed"] = "proposed"
    first_day: date | None = None
    days: int = 0
    bankruptcy: bool = False
    cycles: tuple[Cycle, ...] = ()
    voluntary: Shares = Field(default_factory=dict)
    paybacks: Shares = Field(default_factory=dict)
    """Collects on closed positions, for the next cycle."""
    owed: tuple[Shares, ...] = ()
    """Collects that wait for cash, in the order in which they are paid."""
    dishonoured: Money = 0
    """Calls that were counted, and that neither the member nor its waterfall met."""
    tranches: tuple[Shares, ...] = ()
    """Each day's haircuts and voluntary contributions, as far as they are not repaid."""
    tear_ups: tuple[TearUp, ...] = ()
    reimbursed: Shares = Field(default_factory=dict)

    def takes(self, day: date) -> bool:
        """Whether the settlement of `day` is a haircut cycle."""
        running = self.stage == "haircuts" and len(self.cycles) < self.days
        return running and self.first_day is not None and day >= self.first_day
