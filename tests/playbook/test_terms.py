from datetime import date

import pytest

from playbook.calendar import chicago
from playbook.contracts import Contract
from playbook.model import Refusal
from playbook.products.terms import checked, dates, events, listed, schedule, terms_for
from store.terms import load_terms

TERMS = load_terms()
SWAP = TERMS["xbt-usd-swap"]


def contract(symbol, kind, **columns):
    return Contract(**{"symbol": symbol, "kind": kind, "multiplier": 1, "price": 100} | columns)


def book(*contracts):
    return {each.symbol: each for each in contracts}


def timeline(each):
    return [(event.kind, event.at) for event in events(each, terms_for(each, TERMS))]


@pytest.mark.parametrize(
    ("month", "days"),
    [("Z26", [25, 28, 24, 23, 22]), ("X26", [27, 27, 25, 24, 23]), ("H27", [26, 26, 25, 24, 23])],
    ids=["Christmas", "Thanksgiving", "Good Friday is a banking day"],
)
def test_the_swaps_calendar_runs_on_new_york_banking_days(month, days):
    assert [day.day for _, day in dates(f"SWP-XBT-USD-{month}", SWAP)] == days


def test_two_serial_and_two_quarterly_months_are_listed_through_their_last_trading_day():
    assert [symbol[-3:] for symbol in listed(SWAP, date(2026, 12, 23))] == ["Z26", "F27", "G27", "H27"]
    assert [symbol[-3:] for symbol in listed(SWAP, date(2026, 12, 24))] == ["F27", "G27", "H27", "M27"]


def test_a_swap_has_two_notices_and_then_delivery():
    assert timeline(contract("SWP-XBT-USD-Z26", "swap")) == [
        ("initial-notice", chicago("2026-12-22 08:00")),
        ("final-notice", chicago("2026-12-23 16:00")),
        ("delivery", chicago("2026-12-28 16:00")),
    ]


def test_a_future_expires_at_five_in_berlin_even_while_only_chicago_is_on_summer_time():
    assert timeline(contract("FUT-XBT-USD-M27", "future")) == [("expiry", chicago("2027-06-25 10:00"))]
    assert timeline(contract("FUT-XBT-USD-H27", "future")) == [("expiry", chicago("2027-03-25 11:00"))]


def test_a_stated_last_trading_day_moves_the_whole_calendar():
    swap = contract("XBT-WEEKLY", "swap", terms="xbt-usd-swap", last_trading_day="2027-03-11")
    assert [at.day for _, at in timeline(swap)] == [10, 11, 15]


def test_a_contract_without_terms_is_left_alone_and_never_expires():
    plain = book(contract("BTC-JUN27", "future"), contract("BTC-JUN27-P80000", "option"))
    assert checked(plain, TERMS) == plain
    assert schedule(plain, TERMS, chicago("2020-01-01 00:00")) == []


def test_an_options_symbol_gives_its_right_strike_and_future_and_it_expires_first():
    both = book(contract("FUT-XBT-USD-M27", "future"), contract("OPT-XBT-USD-M27-P80000", "option"))
    option = checked(both, TERMS)["OPT-XBT-USD-M27-P80000"]
    assert (option.right, option.strike, option.underlying) == ("put", 80000, "FUT-XBT-USD-M27")
    assert [event.symbol for event in schedule(both, TERMS, chicago("2027-06-25 09:59"))] == list(both)[::-1]
    assert schedule(both, TERMS, chicago("2027-06-25 10:00")) == []


FUTURE = contract("FUT-XBT-USD-M27", "future")


@pytest.mark.parametrize(
    ("contracts", "reason"),
    [
        ([contract("X", "future", terms="corn")], 'no terms "corn"'),
        ([contract("X", "future", terms="xbt-usd-swap")], "of kind swap"),
        ([contract("X", "swap", terms="xbt-usd-swap")], "month is unknown"),
        ([contract("X", "future", last_trading_day="2027-03-11")], "no terms to expire under"),
        ([contract("SWP-XBT-USD-Z26", "swap", last_trading_day="2026-12-25")], "not open on 2026-12-25"),
        ([contract("SWP-XBT-USD-Z26", "swap", multiplier=5)], "multiplier: 5 is not the 1"),
        ([contract("X", "option", terms="crypto-index-option", last_trading_day="2027-03-11")], "Give its right"),
        ([contract("OPT-XBT-USD-M27-C1", "option")], "List that as a future"),
        ([FUTURE, contract("OPT-XBT-USD-M27-C1", "option", multiplier="0.5")], "not a whole number"),
        ([FUTURE, contract("OPT-XBT-USD-U27-C1", "option", underlying=FUTURE.symbol)], "expires after"),
    ],
)
def test_a_contract_that_could_not_expire_as_it_says_is_refused(contracts, reason):
    with pytest.raises(Refusal, match=reason):
        checked(book(*contracts), TERMS)
