from datetime import timedelta
from decimal import Decimal

import pytest

from playbook.calendar import chicago
from playbook.close_out.orders import Fill, Order
from playbook.contracts import Contract
from playbook.members import Member
from playbook.model import Refusal
from playbook.products import venue_rules as rules
from playbook.products.venue_terms import OrderSize
from store.terms import load_terms

TERMS = load_terms()
SWAP = TERMS["xbt-usd-swap"]
NEAR, FAR = "SWP-XBT-USD-H27", "SWP-XBT-USD-M27"
CONTRACTS = {symbol: Contract(symbol=symbol, kind="swap", multiplier=1, price=100) for symbol in (NEAR, FAR)}
NOW = chicago("2027-03-10 10:00")
SALE = Order(symbol=FAR, quantity=-10, limit=100, good_until=NOW)
SECOND = timedelta(seconds=1)


def fill(trade="T1", quantity=5, price="100"):
    return Fill(trade=trade, quantity=quantity, price=price, counterparty="BRVO")


@pytest.mark.parametrize(
    ("now", "opens"),
    [
        ("2027-03-10 07:59", "2027-03-10 08:00"),
        ("2027-03-10 15:59", "2027-03-10 15:59"),
        ("2027-03-12 16:00", "2027-03-15 08:00"),
        ("2026-10-12 10:00", "2026-10-13 08:00"),
    ],
)
def test_the_swap_trades_from_nine_to_five_in_new_york_on_banking_days(now, opens):
    assert rules.next_open(SWAP, chicago(now)) == chicago(opens)
    assert rules.days_end(SWAP, chicago(now)) == chicago(f"{opens[:10]} 16:00")


def test_nothing_trades_out_of_hours_in_a_halt_or_after_the_last_trading_time():
    halt = rules.Halt(price=1, start=NOW, end=NOW + 120 * SECOND)
    rules.check_trading(CONTRACTS[NEAR], SWAP, halt.end, [halt])
    for now, reason in [
        (NOW, "1206"),
        (chicago("2027-03-10 16:00"), "until"),
        (chicago("2027-03-25 10:00"), "stopped"),
    ]:
        with pytest.raises(Refusal, match=reason):
            rules.check_trading(CONTRACTS[NEAR], SWAP, now, [halt])


def test_halts_last_2_3_and_then_5_minutes_each_measured_from_the_last_trigger():
    halts, minutes = [], []
    for price in ["75.01", "75", "67.51", "67.5", "74.25", "81.67", "81.675"]:
        halt = rules.halt_after(SWAP, Decimal(100), halts, Decimal(price), NOW)
        halts += [halt] if halt else []
        minutes.append(halt and (halt.end - NOW).seconds // 60)
    assert minutes == [None, 2, None, 3, 5, None, 5]


def test_a_request_for_quotes_lasts_30_minutes_or_to_the_close_with_30_seconds_to_affirm():
    assert rules.rfq_ends(SWAP, chicago("2027-03-10 15:45")) == chicago("2027-03-10 16:00")
    rules.check_affirmation(SWAP, NOW, NOW + 1770 * SECOND, NOW + 1800 * SECOND)
    with pytest.raises(Refusal, match=r"30 seconds \(Rule 1204"):
        rules.check_affirmation(SWAP, NOW, NOW, NOW + 31 * SECOND)
    with pytest.raises(Refusal, match="lapsed"):
        rules.check_affirmation(SWAP, NOW, NOW + 1790 * SECOND, NOW + 1801 * SECOND)


@pytest.mark.parametrize(("edge", "outside"), [("105", "105.01"), ("95", "94.99")])
def test_a_trade_is_busted_only_outside_five_percent_of_the_middle(edge, outside):
    rules.check_bust(SWAP, Decimal(outside), Decimal(99), Decimal(101))
    with pytest.raises(Refusal, match="Rule 1205"):
        rules.check_bust(SWAP, Decimal(edge), Decimal(99), Decimal(101))


def test_a_prime_broker_has_six_hours_to_cancel():
    rules.check_prime_broker_cancellation(SWAP, NOW, NOW + timedelta(hours=6))
    for terms, delay, reason in [(SWAP, 21601, "Rule 1205"), (SWAP, -1, "after this"), (None, 1, "no right")]:
        with pytest.raises(Refusal, match=reason):
            rules.check_prime_broker_cancellation(terms, NOW, NOW + delay * SECOND)


@pytest.mark.parametrize(
    ("second", "reason"),
    [
        (fill("T2", quantity=6), "too large: 6 lots, with 5 left"),
        (fill("T2", price="100.005"), r"off the tick of 0.01 \(Rules 1208 and 1215"),
        (fill("T2", price="99.99"), "outside the order's limit"),
        (fill("T1"), "repeated"),
    ],
)
def test_a_fill_that_the_order_cannot_have_had_is_refused_with_its_reason(second, reason):
    rules.check_fills(SALE, CONTRACTS[FAR], SWAP, [fill(), fill("T2", price="100.01")])
    with pytest.raises(Refusal, match=reason):
        rules.check_fills(SALE, CONTRACTS[FAR], SWAP, [fill(), second])


def test_a_block_is_filled_only_by_its_counterparty():
    with pytest.raises(Refusal, match="the block is with CHRL"):
        rules.check_fills(SALE.but(method="block", counterparty="CHRL"), CONTRACTS[FAR], None, [fill()])


@pytest.mark.parametrize("lots", [5, 12])
def test_an_order_keeps_to_the_minimum_size_and_the_step(lots):
    terms = SWAP.but(venue=SWAP.venue.but(order_size=OrderSize(minimum=10, step=5, rule="Rule 7")))
    rules.check_order(SALE, CONTRACTS[FAR], terms)
    with pytest.raises(Refusal, match="Rule 7"):
        rules.check_order(SALE.but(quantity=lots), CONTRACTS[FAR], terms)


def test_a_settlement_price_may_be_off_the_tick_but_has_four_decimals():
    rules.check_settlement_price(CONTRACTS[FAR], SWAP, Decimal("100.123400"))
    with pytest.raises(Refusal, match="4 decimals"):
        rules.check_settlement_price(CONTRACTS[FAR], SWAP, Decimal("100.12345"))


def take(held, taken, limit=None, earlier=0):
    member = Member(id="BRVO", gf_requirement=0, collateral_limit=limit)
    rules.check_taker(member, held, taken, CONTRACTS, TERMS, NOW, earlier)


def test_a_taker_holds_at_most_15000_of_the_nearest_month_and_55000_in_all():
    take({NEAR: 14000}, {NEAR: 1000, FAR: 40000})
    with pytest.raises(Refusal, match="primary contract limit of 15,000"):
        take({NEAR: -14000}, {NEAR: -1001})
    with pytest.raises(Refusal, match="overall limit of 55,000"):
        take({NEAR: 15000}, {FAR: 40001})


def test_a_member_over_its_limit_may_come_down_but_not_go_over_the_other_way():
    take({FAR: 60000}, {FAR: -1})
    with pytest.raises(Refusal, match="overall"):
        take({FAR: 60000}, {FAR: -116000})


def test_the_collateral_limit_counts_gross_notional_over_the_whole_close_out():
    take({}, {NEAR: 4, FAR: -6}, limit="1000")
    with pytest.raises(Refusal, match=r"1,000.01 of swap notional.*Rule 1214"):
        take({}, {NEAR: 4, FAR: -6}, limit="1000", earlier=1)
