from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drills.venue import Market, Venue
from playbook.calendar import chicago
from playbook.close_out.orders import Order
from playbook.contracts import Contract
from playbook.model import Refusal
from playbook.products.venue_rules import check_fills
from store.terms import load_terms

TERMS = load_terms()
NEAR, SWAP, PLAIN = "SWP-XBT-USD-H27", "SWP-XBT-USD-M27", "BTC-JUN27"
CONTRACTS = {
    symbol: Contract(symbol=symbol, kind=kind, multiplier=1, price=100)
    for symbol, kind in [(NEAR, "swap"), (SWAP, "swap"), (PLAIN, "future")]
}


def at(clock, day=10):
    return chicago(f"2027-03-{day} {clock}")


def venue(symbol=SWAP, **stated):
    return Venue(Market({symbol: stated}), CONTRACTS, TERMS)


def quote(member, price, quantity=5, arrives=None):
    return {"member": member, "price": price, "quantity": quantity, "at": arrives}


def sale(lots=10, **fields):
    return Order(**{"symbol": SWAP, "quantity": -lots, "good_until": at("12:00", 31)} | fields)


def fills(execution):
    return [(fill.counterparty, fill.quantity, fill.price) for fill in execution.fills]


def test_an_order_fills_by_price_then_time_and_takes_the_lots_off_the_book():
    market = venue(
        bids=[quote("LATE", 99, arrives=at("09:30")), quote("EARLY", 99, arrives=at("09:00")), quote("A", 100)]
    )
    first = market.execute("1", sale(12), at("10:00"))
    assert (first.status, fills(first)) == ("filled", [("A", 5, 100), ("EARLY", 5, 99), ("LATE", 2, 99)])
    assert market.execute("1", sale(12), at("10:01")) == first
    assert fills(market.execute("2", sale(), at("10:02"))) == [("LATE", 3, 99)]


def test_a_purchase_takes_the_lowest_offers_within_its_limit():
    market = venue(bids=[quote("BID", 99)], offers=[quote("C", 103), quote("B", 102), quote("A", 101)])
    assert fills(market.execute("1", sale(-20, limit=102), at("10:00"))) == [("A", 5, 101), ("B", 5, 102)]


def test_the_rest_of_an_order_works_until_a_quote_arrives_and_the_days_end_cancels_it():
    market, order = venue(bids=[quote("A", 99, 4), quote("LOW", 90), quote("B", 99, 3, at("11:00"))]), sale(limit=98)
    working = market.execute("1", order, at("10:00"))
    assert (working.status, fills(working), working.look_again) == ("working", [("A", 4, 99)], at("11:00"))
    working = market.execute("1", order, at("11:00"))
    assert (fills(working)[1], working.look_again) == (("B", 3, 98), at("16:00"))
    ended = market.execute("1", order, at("16:00"))
    assert (ended.status, ended.look_again, "trading day ended" in ended.reason) == ("cancelled", None, True)
    assert market.execute("2", sale(), at("10:00", 11)).fills == ()


def test_an_order_sent_after_hours_waits_for_the_open():
    market = venue(bids=[quote("A", 99, 10)])
    assert market.execute("1", sale(), at("17:00", 12)).look_again == at("08:00", 15)
    assert market.execute("1", sale(), at("09:00", 15)).fills[0].at == at("08:00", 15)


def test_a_contract_without_terms_trades_at_any_hour_and_price_until_the_order_lapses():
    market, order = venue(PLAIN, bids=[quote("A", 10), quote("B", 1, 1)]), sale(symbol=PLAIN, good_until=at("23:30"))
    assert market.execute("1", order, at("23:00")).look_again == at("23:30")
    ended = market.execute("1", order, at("23:30"))
    assert (ended.status, fills(ended)) == ("cancelled", [("A", 5, 10), ("B", 1, 1)])


def test_a_fill_25_percent_from_the_open_halts_every_month_and_cancels_what_rests():
    market = venue(bids=[quote("A", 75), quote("GONE", 74), quote("B", 73, arrives=at("10:01"))])
    assert market.execute("near", sale(symbol=NEAR), at("09:00")).status == "working"
    halted = market.execute("1", sale(), at("10:00"))
    assert (halted.status, fills(halted), "Rule 1206" in halted.reason) == ("cancelled", [("A", 5, 75)], True)
    assert market.execute("near", sale(symbol=NEAR), at("10:00")).status == "cancelled"
    assert market.execute("2", sale(), at("10:00")).fills == ()
    assert [(fill.counterparty, fill.at) for fill in market.execute("2", sale(), at("10:05")).fills] == [
        ("B", at("10:02"))
    ]


def test_others_trades_halt_for_2_3_and_5_minutes_and_the_next_day_starts_afresh():
    trades = [
        (150, at("09:00")),
        (165, at("10:00")),
        (182, at("11:00")),
        (201, at("09:00", 11)),
        (228, at("10:00", 11)),
    ]
    market = venue(opening_price=120, trades=[{"price": price, "at": when} for price, when in trades])
    waits = []
    for price, when in trades:
        block = sale(method="block", counterparty="A", limit=price)
        waits.append(((market.execute(str(price), block, when).look_again or when) - when).seconds // 60)
    assert waits == [2, 3, 5, 0, 2]


def test_an_rfq_goes_to_the_next_best_price_if_the_best_is_not_affirmed_in_30_seconds():
    slow = {"member": "SLOW", "price": 100, "seconds_to_affirm": 31}
    market = venue(respondents=[{"member": "B", "price": 99, "seconds_to_affirm": 30}, slow])
    assert market.execute("1", sale(method="rfq"), at("10:00")).look_again == at("10:00:30")
    done = market.execute("1", sale(method="rfq"), at("10:05"))
    assert (fills(done), done.fills[0].at) == ([("B", 10, 99)], at("10:01"))


@pytest.mark.parametrize(("sent", "ends"), [("10:00", "10:30"), ("15:45", "16:00")])
def test_an_rfq_lapses_after_30_minutes_or_at_the_close(sent, ends):
    late = {"member": "LATE", "price": 100, "seconds_to_respond": 1801}
    market, order = venue(respondents=[late, {"member": "LOW", "price": 98}]), sale(method="rfq", limit=99)
    assert market.execute("1", order, at(sent)).look_again == at(ends)
    ended = market.execute("1", order, at("17:00"))
    assert (ended.status, ended.fills) == ("cancelled", ())


def test_a_block_fills_whole_at_its_price():
    block = sale(method="block", counterparty="A", limit=97)
    assert fills(venue().execute("1", block, at("10:00"))) == [("A", 10, 97)]


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        (sale(method="block", counterparty="NO", limit=97), "NO declined"),
        (sale(method="block"), "Give its counterparty"),
        (sale(limit="99.001"), "off the tick"),
        (sale(0, symbol=PLAIN), "no lots"),
        (sale(symbol="CORN"), "not listed"),
        (sale(symbol=NEAR), "stopped trading"),
        (sale(good_until=at("10:00")), "good only until"),
    ],
)
def test_an_order_that_cannot_trade_is_rejected_with_its_reason(order, reason):
    execution = venue(decline_blocks=["NO"]).execute("1", order, at("10:00", 25))
    assert (execution.status, reason in execution.reason) == ("rejected", True)


def test_a_key_serves_one_order_and_a_market_names_only_listed_contracts():
    market = venue()
    market.execute("1", sale(), at("10:00"))
    with pytest.raises(Refusal, match="another order"):
        market.execute("1", sale(11), at("10:00"))
    with pytest.raises(Refusal, match="CORN"):
        venue("CORN")


@settings(derandomize=True, max_examples=30, deadline=None)
@given(
    st.lists(st.tuples(st.integers(50, 110), st.integers(1, 9), st.integers(0, 600)), max_size=12),
    st.integers(50, 110),
    st.sampled_from(["book", "rfq"]),
)
def test_an_orders_fills_are_valid_and_the_same_however_often_it_is_looked_at(bids, limit, method):
    stated = {
        "bids": [quote("A", price, lots, at("09:00") + timedelta(minutes=delay)) for price, lots, delay in bids],
        "respondents": [{"member": "B", "price": price, "seconds_to_affirm": 9 * lots} for price, lots, _ in bids],
    }
    watched, left_alone, order = venue(**stated), venue(**stated), sale(20, limit=limit, method=method)
    now = at("10:00")
    left_alone.execute("1", order, now)
    while (execution := watched.execute("1", order, now)).status == "working":
        assert execution.look_again > now
        now = execution.look_again
    assert left_alone.execute("1", order, at("10:00", 20)) == execution
    check_fills(order, CONTRACTS[SWAP], TERMS["xbt-usd-swap"], execution.fills)
