"""Cents, pro rata and the calendar, written from the readings and sharing no code with the product."""

from datetime import datetime, time, timedelta
from fractions import Fraction
from zoneinfo import ZoneInfo

import holidays

CHICAGO = ZoneInfo("America/Chicago")
FED, NYSE = holidays.financial_holidays("FED"), holidays.financial_holidays("NYSE")


def cents(text):
    """Python rounds a Fraction half to even."""
    return round(Fraction(text) * 100)


def money(amount):
    return f"{'-' * (amount < 0)}{abs(amount) // 100}.{abs(amount) % 100:02}"


def pro_rata(total, weights, caps=None):
    """Shares of `total`, or of as much as the caps allow. Without caps, nobody gets more than its weight."""
    caps = weights if caps is None else caps
    sharing = {party: weight for party, weight in weights.items() if weight > 0 and caps[party] > 0}
    shares = {}
    while sharing:
        rest, weight = total - sum(shares.values()), sum(sharing.values())
        exact = {party: Fraction(rest * its, weight) for party, its in sharing.items()}
        if capped := [party for party in sharing if exact[party] >= caps[party]]:
            shares |= {party: caps[party] for party in capped}
            sharing = {party: its for party, its in sharing.items() if party not in capped}
            continue
        shares |= {party: int(share) for party, share in exact.items()}
        for party in sorted(exact, key=lambda party: (-(exact[party] % 1), party))[: total - sum(shares.values())]:
            shares[party] += 1
        break
    return {party: share for party, share in shares.items() if share}


def at(day, hour):
    return datetime.combine(day, time(hour), CHICAGO)


def is_banking_day(day):
    return day.weekday() < 5 and day not in FED


def is_business_day(day):
    return day.weekday() < 5 and day not in NYSE


def day_after(day, *tests, count=1):
    while count:
        day += timedelta(days=1)
        count -= all(test(day) for test in tests)
    return day


def deadline(kind, notice):
    day = notice.date()
    if is_banking_day(day) and notice.hour < 17:
        return at(day_after(day, is_banking_day) if kind == "restoration" else day, 17)
    return at(day_after(day, is_banking_day, is_business_day), 9)
