import pytest

from playbook.model import Refusal

SWAP = "SWP-XBT-USD-M27"
SELL = {"method": "market", "symbol": SWAP, "limit": "80000"}
DEFER = {"method": "defer", "review_on": "2027-03-12"}
QUOTES = {"best_bid": "90000", "best_offer": "90500", "evidence": "The venue's ruling"}


def fill(bench, trade, quantity, price, counterparty="BRVO", **more):
    details = {"trade": trade, "quantity": quantity, "price": price, "counterparty": counterparty}
    return bench.do("record-fill", task=bench.task("record-fill").id, **details, **more)


def test_an_operator_records_fills_and_a_wrong_one_is_refused_with_its_reason(bench):
    bench.carry_out(SELL, DEFER)
    fill(bench, "F1", 30, "90000")
    for wrong, reason in (
        (("F2", 11, "90000"), "too large: 11 lots, with 10 left"),
        (("F2", 1, "90000.005"), "off the tick of 0.01"),
        (("F2", 1, "79999"), "outside the order's limit"),
        (("F1", 1, "90000"), "is repeated"),
        (("F2", 1, "90000", "ALFA"), "ALFA is in default"),
        (("F2", 1, "90000", "ZULU"), 'no member "ZULU"'),
    ):
        with pytest.raises(Refusal, match=reason):
            fill(bench, *wrong)
    with pytest.raises(Refusal, match="the order ran from"):
        fill(bench, "F2", 1, "90000", at="2027-03-10 09:31")
    rows = [{"trade": f"G{n}", "quantity": "6", "price": "90000", "counterparty": "CHRL"} for n in (1, 2)]
    with pytest.raises(Refusal, match="too large"):
        bench.do("record-fills", task=bench.task("record-fill").id, fills=rows)
    assert [(order.filled, order.state) for order in bench.progress.orders] == [(30, "by hand")]
    assert (bench.held()[SWAP], bench.loss()) == (10, 30 * 250)

    bench.do("record-fills", task=bench.task("record-fill").id, fills=rows[:1])
    bench.do("end-order", task=bench.task("record-fill").id, reason="No more bids")
    assert (bench.states, bench.progress.state) == (["short", "skipped"], "wanted")
    assert bench.progress.legs[0].remark == "36 of 40 lots were filled. No more bids"


def test_a_recorded_quote_must_be_affirmed_in_thirty_seconds(bench):
    bench.carry_out(SELL | {"via": "rfq"})
    bench.wait(minutes=2)
    with pytest.raises(Refusal, match="not affirmed within 30 seconds"):
        fill(bench, "Q1", 40, "90000", quote_accepted_at="2027-03-10 09:31:29")
    fill(bench, "Q1", 40, "90000", quote_accepted_at="2027-03-10 09:31:30")
    assert bench.states == ["done"]


def test_an_order_waits_for_the_open_books_each_fill_as_it_comes_and_is_cancelled_at_the_close(bench_with):
    bids = [
        {"member": "BRVO", "price": 89000, "quantity": 10},
        {"member": "CHRL", "price": 89500, "quantity": 5},
        {"member": "DLTA", "price": 85000, "quantity": 5, "at": "2027-03-10 12:00"},
    ]
    bench = bench_with(at="2027-03-10 06:00", market={SWAP: {"bids": bids}})
    bench.carry_out(SELL | {"minutes": 2000})
    assert bench.held()[SWAP] == 40
    with pytest.raises(Refusal, match="could still fill"):
        bench.do("end-order", task=bench.task("record-fill").id, reason="Tired")
    bench.wait("2027-03-10 08:00")
    assert [(trade.counterparty, trade.price) for trade in bench.progress.trades] == [("CHRL", 89500), ("BRVO", 89000)]
    bench.wait("2027-03-10 12:00")
    bench.wait("2027-03-10 16:00")
    assert bench.progress.legs[0].remark.startswith("20 of 40 lots were filled. The trading day ended")
    assert bench.loss() == 5 * 750 + 10 * 1250 + 5 * 10250


def test_a_hedge_joins_the_portfolio_and_its_loss_and_a_declined_block_fails(bench_with):
    bench = bench_with(market={"BTC-JUN27": {"decline_blocks": ["ECHO"]}})
    hedge = {"method": "hedge", "symbol": SWAP, "quantity": -100, "via": "block", "counterparty": "DLTA"}
    block = {"method": "block", "symbol": "BTC-JUN27", "lots": 1000, "price": "89000"}
    bench.carry_out(hedge | {"limit": "90000"}, block | {"counterparty": "BRVO"}, block | {"counterparty": "ECHO"})
    assert bench.states == ["done", "done", "failed"]
    assert (bench.held()[SWAP], bench.held()["BTC-JUN27"], bench.loss()) == (-60, 5000, 25_000 + 100_000)
    bench.mark({SWAP: 91250})
    assert bench.loss() == 125_000 + 60_000


def test_a_bust_outside_the_range_reopens_the_leg_as_if_the_position_had_never_left(bench):
    bench.carry_out(SELL, DEFER)
    fill(bench, "NEAR", 10, "85737.50")
    fill(bench, "FAR", 30, "85000")
    assert bench.progress.state == "done"
    with pytest.raises(Refusal, match="within 5% of 90250"):
        bench.do("bust-trade", trade="NEAR", **QUOTES)
    bench.mark({SWAP: 90000})
    with pytest.raises(Refusal, match="off the tick"):
        bench.do("adjust-trade", trade="FAR", price="85500.001", **QUOTES)
    bench.do("adjust-trade", trade="FAR", price="85500", **QUOTES)
    assert (bench.loss(), bench.states) == (45_125 + 30 * 4750, ["done", "done"])
    bench.do("bust-trade", trade="FAR", **QUOTES)
    assert (bench.held()[SWAP], bench.held("BRVO")[SWAP], bench.loss()) == (30, 10, 45_125 + 30 * 250)
    assert bench.states == ["reopened", "done"] and bench.task("propose-close-out")
    with pytest.raises(Refusal, match="already busted"):
        bench.do("bust-trade", trade="FAR", **QUOTES)


def test_a_prime_broker_can_cancel_for_six_hours(bench):
    bench.carry_out(SELL, DEFER)
    fill(bench, "F1", 10, "90000")
    fill(bench, "F2", 30, "90000")
    bench.wait(hours=6)
    bench.do("cancel-trade", trade="F1", evidence="The broker's notice")
    bench.wait(seconds=1)
    with pytest.raises(Refusal, match="has 6 hours"):
        bench.do("cancel-trade", trade="F2", evidence="The broker's notice")
    assert (bench.held()[SWAP], bench.loss(), bench.progress.state) == (10, 7500, "wanted")
