"""Banking days, Business Days and the deadlines that hang on them (§3.7, §3.8, §3.11)."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, model_validator

from playbook.model import Frozen, Refusal

CHICAGO = ZoneInfo("America/Chicago")
DAY = timedelta(days=1)
YEARS = range(1990, 2100)


def chicago(moment: str | datetime) -> datetime:
    """An instant. Without an offset it is Chicago time, and must happen exactly once there."""
    if isinstance(moment, str):
        try:
            text, moment = moment, datetime.fromisoformat(moment.strip())
        except ValueError:
            raise Refusal(f'"{moment}" is not a time. Write it like 2027-03-10 09:30.') from None
        if ":" not in text:
            raise Refusal(f'"{text}" has no time of day. Write it like 2027-03-10 09:30.')
    if moment.year not in YEARS:
        raise Refusal(f"{moment:%Y-%m-%d} is outside the calendars, which run from {YEARS[0]} to {YEARS[-1]}.")
    if moment.tzinfo is None:
        early, late = (moment.replace(tzinfo=CHICAGO, fold=fold).astimezone(UTC) for fold in (0, 1))
        if early > late:
            raise Refusal(f"{moment:%Y-%m-%d %H:%M} does not exist in Chicago: the clock change skips it.")
        if early < late:
            raise Refusal(f"{moment:%Y-%m-%d %H:%M} happens twice in Chicago. Add its offset, -05:00 or -06:00.")
        moment = early
    # A fixed offset, because Python adds and compares times of one zone by the wall clock.
    return datetime.fromisoformat(moment.astimezone(CHICAGO).isoformat())


Instant = Annotated[
    datetime,
    BeforeValidator(lambda value: chicago(value) if isinstance(value, str) else value),
    AfterValidator(chicago),
]


def day_of(moment: datetime) -> date:
    return moment.astimezone(CHICAGO).date()


def at(day: date, clock: time) -> datetime:
    return chicago(datetime.combine(day, clock, CHICAGO))


def spoken(moment: datetime) -> str:
    return f"{moment.astimezone(CHICAGO):%a %Y-%m-%d %H:%M %Z}"


@cache
def _holidays(market: str, year: int) -> frozenset[date]:
    import holidays

    return frozenset(holidays.financial_holidays(market, years=year))


def open_on(market: str, day: date) -> bool:
    """Whether "FED" or "NYSE" is open by its published calendar."""
    return day.weekday() < 5 and day not in _holidays(market, day.year)


def after(day: date, counts: Callable[[date], bool], days: int = 1) -> date:
    while days:
        day += DAY
        days -= counts(day)
    return day


class Outage(Frozen):
    """A time during which no wire can be sent."""

    start: Instant
    end: Instant

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            raise Refusal("An outage must end after it starts.")
        return self


class Calendar(Frozen):
    bank_opens: time = time(8)
    bank_closes: time = time(17)
    settlement_cycle: time = time(15)
    bank_closures: tuple[date, ...] = ()
    exchange_closures: tuple[date, ...] = ()
    wire_outages: tuple[Outage, ...] = ()

    def is_banking_day(self, day: date) -> bool:
        return open_on("FED", day) and day not in self.bank_closures

    def is_business_day(self, day: date) -> bool:
        return open_on("NYSE", day) and day not in self.exchange_closures

    def business_days_after(self, day: date, days: int) -> date:
        return after(day, self.is_business_day, days)

    def next_cycle(self, moment: datetime) -> date:
        """The day of the first settlement cycle after `moment`."""
        day = day_of(moment)
        if self.is_business_day(day) and moment < at(day, self.settlement_cycle):
            return day
        return self.business_days_after(day, 1)

    def last_cycle(self, moment: datetime) -> date:
        """The day of the last settlement cycle up to `moment`."""
        day = day_of(moment)
        while not self.is_business_day(day) or moment < at(day, self.settlement_cycle):
            day -= DAY
        return day

    def assessment_due(self, notice: datetime) -> datetime:
        """The end of the banking day of the notice (§3.8)."""
        return self._due(notice, day_of(notice))

    def restoration_due(self, notice: datetime) -> datetime:
        """The close of the next banking day (§3.7)."""
        return self._due(notice, after(day_of(notice), self.is_banking_day))

    def _due(self, notice: datetime, day: date) -> datetime:
        sent = day_of(notice)
        in_hours = self.is_banking_day(sent) and notice < at(sent, self.bank_closes)
        due = at(day, self.bank_closes)
        if not in_hours or self._outage(notice, notice):
            reopened = self._hour_after_reopening(sent)
            # An outage gives more time, never less.
            due = max(due, reopened) if in_hours else reopened
        while self._outage(due, due - timedelta(hours=1)):
            due = self._hour_after_reopening(day_of(due))
        return due

    def _hour_after_reopening(self, day: date) -> datetime:
        both = after(day, lambda each: self.is_banking_day(each) and self.is_business_day(each))
        return at(both, self.bank_opens) + timedelta(hours=1)

    def _outage(self, until: datetime, since: datetime) -> bool:
        return any(outage.start <= until and since < outage.end for outage in self.wire_outages)
