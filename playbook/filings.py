"""The reports that the CFTC is owed: what sets each off, by when it is due, and how far one has come."""

from datetime import date, datetime, time
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field

from playbook.calendar import CHICAGO, Instant, after, local, open_on
from playbook.model import Frozen, Record
from playbook.money import Funds

ReportName = Literal[
    "default",
    "reduction",
    "determination",
    "member-condition",
    "financial-resources",
    "liquidity-resources",
    "sanctions",
    "recovery-plan",
]
Trigger = Literal[
    "reduction-requested",
    "trading-restricted",
    "close-out-approved",
    "condition-in-doubt",
    "member-insolvent",
    "financial-resources-fall",
    "liquidity-resources-fall",
    "member-suspended",
    "member-fined",
    "recovery-begun",
]
BusinessDays = Annotated[int, Field(ge=0, le=30)]
Percent = Annotated[int, Field(ge=1, le=100)]
CLOSE_OF_BUSINESS = time(16, 45)
"""17 CFR 39.19(b) has a business day of its own, which ends at this hour and leaves out federal holidays."""
_EASTERN = ZoneInfo("America/New_York")


class ReportRule(Frozen):
    title: str
    citation: str
    triggers: tuple[Trigger, ...] = ()
    business_days: BusinessDays = 0
    """0 is at once."""
    percent: Percent = 25
    """For a fall in resources: how far they must fall."""
    last_quarter: Funds = 0
    """For a fall in resources: their value in the last quarterly report, if it is known."""


class Amendment(Frozen):
    """Counsel's correction of a rule. What it leaves out stays as it is."""

    title: str | None = None
    citation: str | None = None
    triggers: tuple[Trigger, ...] | None = None
    business_days: BusinessDays | None = None
    percent: Percent | None = None
    last_quarter: Funds | None = None

    def applied_to(self, rule: ReportRule) -> ReportRule:
        return rule.but(**{name: value for name, value in self if value is not None})


def _is_business_day(day: date) -> bool:
    """The Federal Reserve closes on no day but a federal holiday, so a deadline by its days is never too late."""
    return open_on("FED", day)


def _regulation_time(moment: datetime) -> datetime:
    """Central time for a clearinghouse in that zone, and Eastern time for every other."""
    central = moment.astimezone(CHICAGO)
    return central if central.utcoffset() == local(moment).utcoffset() else moment.astimezone(_EASTERN)


def close_of_business(moment: datetime, days: int) -> datetime:
    """The end of the so-manyth business day after the day of `moment`."""
    now = _regulation_time(moment)
    return local(datetime.combine(after(now.date(), _is_business_day, days), CLOSE_OF_BUSINESS, now.tzinfo))


def next_close(moment: datetime) -> date:
    """The business day whose close comes next."""
    now = _regulation_time(moment)
    is_open = _is_business_day(now.date()) and now.time() <= CLOSE_OF_BUSINESS
    return now.date() if is_open else after(now.date(), _is_business_day)


class Filing(Record):
    """One report, under the id of the workflow that sees it through. The notice of a default has the default's."""

    report: ReportName
    about: str
    """The default or the recovery that gave rise to it, if one did."""
    citation: str
    subject: str
    body: str
    """The part of the letter that can be corrected."""
    due: Instant
    """When it must be released. No rejection moves this."""
    drafts: int = 0
    not_owed: str = ""
    """The reason for which it is proposed, or has been judged, not to apply."""
    state: Literal["drafted", "released", "sent", "not owed"] = "drafted"

    @property
    def notice(self) -> str:
        return f"{self.id}.cftc-{self.drafts}"
