import tempfile
from contextlib import closing
from decimal import Decimal
from pathlib import Path

from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from playbook.ledger import MARKET, ROUNDING
from playbook.positions import net_by_symbol
from tests.bench import CASE, Bench

SYMBOLS = ("BTC-JUN27", "ETH-JUN27", "BTC-JUN27-P80000", "SWP-XBT-USD-M27")
OTHERS = ("BRVO", "CHRL", "DLTA", "ECHO")
symbol, member = st.sampled_from(SYMBOLS), st.sampled_from(OTHERS)
price = st.integers(1, 9_999_999).map(lambda cents: str(Decimal(cents) / 100))
prices = st.dictionaries(symbol, price, min_size=1, max_size=2)
lots = st.integers(1, 9000)


def leg(method, **fields):
    return st.fixed_dictionaries(
        {"method": st.just(method), "origin": st.sampled_from(["house", "customer"]), **fields}
    )


LEGS = st.one_of(
    leg("offset", against=st.lists(member, unique=True, max_size=2)),
    leg("market", symbol=symbol, lots=lots),
    leg("block", symbol=symbol, lots=lots, counterparty=member, price=price),
    leg("hedge", symbol=symbol, quantity=st.one_of(lots, lots.map(int.__neg__))),
    leg("transfer", to=member, prices=prices, consent=st.just("Mail")),
    leg("settle", prices=prices),
    leg("auction", rounds=st.just(1), pricing=st.sampled_from(["pay-as-bid", "uniform"])),
    st.fixed_dictionaries({"method": st.just("port"), "to": member, "consent": st.just("Mail")}),
)
TURNS = st.tuples(LEGS, price, st.integers(1, 99), st.booleans())
EVERY_METHOD = [
    {"method": "hedge", "symbol": SYMBOLS[0], "quantity": -7001},
    {"method": "market", "symbol": SYMBOLS[3], "lots": 17},
    {"method": "block", "symbol": SYMBOLS[1], "lots": 333, "counterparty": "ECHO", "price": "3001.07"},
    {"method": "offset", "against": ["BRVO"], "symbols": [SYMBOLS[2]]},
    {"method": "settle", "prices": {SYMBOLS[0]: "90000.05"}},
    {"method": "transfer", "origin": "customer", "to": "DLTA", "prices": {SYMBOLS[1]: "0.01"}, "consent": "Mail"},
    {"method": "port", "to": "CHRL", "consent": "Mail"},
    {"method": "auction", "rounds": 1},
]


def play(bench, leg, price, percent, undo):
    """One plan, with part fills and bids where it asks for them. The last trade may then be undone."""
    bench.carry_out(leg)
    for order in bench.progress.orders:
        terms = {"price": leg.get("price", price), "counterparty": leg.get("counterparty", OTHERS[percent % 4])}
        quantity = max(order.lots * percent // 100, 1)
        bench.do("record-fill", task=order.task, trade=order.task, quantity=quantity, **terms)
        if quantity < order.lots:
            bench.do("end-order", task=order.task, reason="No more")
        if undo:
            bench.do("bust-trade", trade=order.task, best_bid="200000", best_offer="200000", evidence="Ruling")
    for auction in (each.id for each in bench.progress.auctions if each.state == "bidding"):
        bench.bid("DLTA", price, percent, auction)
        bench.bid("ECHO", "123456.77", 100, auction)
        bench.wait(hours=2)
        bench.decide()
        if undo:
            bench.do("fail-to-perform", auction=auction, member="DLTA", evidence="Unpaid")


def check(tx, trades):
    ledger, margin = tx.ledger, sum(tx.ledger.fund(each, "customer_margin") for each in ("ALFA", *OTHERS))
    paid_to_others = sum(sum(trade.cash.values()) for trade in trades)
    from_customers = 64_700_000_00 - margin
    assert net_by_symbol(tx.positions) == {}
    assert ledger.case(CASE).loss.total + from_customers == paid_to_others + ledger.balance(ROUNDING)
    assert ledger.balance(MARKET) == paid_to_others
    assert abs(ledger.balance(ROUNDING)) <= 8 * len(trades)
    assert ledger.case(CASE).loss.house == sum(trade.cost for trade in trades if trade.origin == "house")


@settings(max_examples=10, suppress_health_check=list(HealthCheck))
@given(st.lists(TURNS, min_size=2, max_size=5))
@example([(each, "777.77", 61, each["method"] in ("market", "auction")) for each in EVERY_METHOD])
def test_after_any_sequence_of_legs_the_book_is_matched_and_the_loss_equals_the_cash_that_moved(turns):
    with tempfile.TemporaryDirectory() as folder, closing(Bench(Path(folder), at="2027-03-10 08:00")) as bench:
        for turn in turns:
            bench.wait(bench.read(lambda tx: f"{tx.ledger.calendar.business_days_after(tx.now.date(), 1)} 09:00"))
            play(bench, *turn)
            trades = bench.progress.trades
            bench.read(lambda tx, trades=trades: check(tx, trades))
