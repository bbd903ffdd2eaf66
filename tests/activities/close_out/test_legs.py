import pytest

from desk.member_views import requests_to
from playbook import funds
from playbook.model import Refusal
from tests.bench import CASE

SWAP = "SWP-XBT-USD-M27"
DEFER = {"method": "defer", "review_on": "2027-03-12"}
PORT = {"method": "port", "to": "BRVO", "minutes": 45}


def book(*rows):
    keys = ("member", "origin", "account", "quantity")
    return [{"symbol": "ETH-JUN27", **dict(zip(keys, row, strict=True))} for row in rows]


def test_an_offset_never_crosses_house_and_customer_and_then_meets_only_the_named_members(bench_with):
    bench = bench_with(
        unpaid_customer=1,
        positions=book(
            ("ALFA", "house", "H1", 100),
            ("ALFA", "house", "H2", -30),
            ("ALFA", "customer", "C1", -20),
            ("BRVO", "house", "H1", -40),
            ("CHRL", "house", "H1", -10),
        ),
    )
    bench.carry_out({"method": "offset"})
    assert [(h.origin, h.lots, h.gross) for h in bench.progress.left] == [("house", 70, 70), ("customer", -20, 20)]
    assert bench.progress.state == "wanted"
    bench.carry_out({"method": "offset", "against": ["BRVO"]}, DEFER)
    assert (bench.held(), bench.held("BRVO"), bench.held("CHRL")) == ({"ETH-JUN27": 30}, {}, {"ETH-JUN27": -10})
    assert (bench.states, bench.progress.state, bench.loss()) == (["done", "short", "skipped"], "wanted", 0)


def test_settlement_ends_the_other_side_pro_rata_at_the_fair_or_the_last_price(bench):
    bench.carry_out({"method": "settle", "symbols": [SWAP], "prices": {"ETH-JUN27": "3010"}}, DEFER)
    assert bench.states == ["short", "skipped"], "the only ETH longs are the defaulter's own customers"
    assert (SWAP in bench.held("CHRL"), bench.loss()) == (False, 0)
    assert [(r.event, r.quantity) for r in bench.requests("swap-report")] == [("terminated", 40)]
    bench.carry_out({"method": "settle", "prices": {"BTC-JUN27": "89000"}}, DEFER)
    assert bench.loss() == 600_000
    assert bench.held("DLTA") == {"BTC-JUN27": -241}  # 1,001 of the 7,901 lots that others are short
    assert bench.requests("book-changes")[-1].cash["DLTA/house"] == 760 * 100_00


def test_customers_are_ported_with_their_margin_only_once_the_receiver_accepts(bench):
    bench.carry_out(PORT, DEFER)
    (request,) = bench.read(lambda tx: requests_to(tx, "BRVO"))
    assert "2 customer accounts with USD 20,000,000.00" in request.terms
    assert bench.held(origin="customer")
    with pytest.raises(Refusal, match="asks CHRL for no transfer"):
        bench.do("accept-transfer", task=request.task, member="CHRL", evidence="Mail")
    with pytest.raises(Refusal, match="Give the evidence"):
        bench.do("accept-transfer", task=request.task, member="BRVO")
    bench.do("accept-transfer", task=request.task, member="BRVO", evidence="Mail")
    assert bench.held(origin="customer") == {}
    assert bench.held("BRVO", "customer", account="ALFA-C1") == {"BTC-JUN27": -700}
    assert (bench.fund("ALFA", "customer_margin"), bench.fund("BRVO", "customer_margin")) == (0, 51_000_000)
    assert (bench.states, bench.loss()) == (["done", "done"], 0)


def test_a_port_that_is_refused_late_or_of_defaulted_customers_goes_back_to_the_dmc(bench):
    bench.carry_out(PORT, DEFER)
    bench.do("refuse-transfer", task=bench.task("accept-transfer").id, member="BRVO", reason="No room")
    bench.carry_out(PORT)
    task = bench.task("accept-transfer").id
    bench.wait(minutes=45)
    with pytest.raises(Refusal, match="too late"):
        bench.do("accept-transfer", task=task, member="BRVO", evidence="Mail")
    bench.do("revise-loss", case=CASE, amount="1", reason="Missed", kind="unpaid", origin="customer")
    bench.carry_out(PORT)
    refused, _, late, defaulted = bench.progress.legs
    assert bench.states == ["failed", "skipped", "failed", "failed"]
    assert "No room" in refused.remark and "did not accept by" in late.remark and "in default" in defaulted.remark
    assert bench.fund("ALFA", "customer_margin") == 20_000_000


def test_closing_non_defaulted_customers_takes_their_margin_and_only_the_excess_is_a_loss(bench):
    transfer = {"method": "transfer", "origin": "customer", "to": "BRVO", "consent": "Mail"}
    bench.carry_out(transfer | {"prices": {"BTC-JUN27": "91000"}})
    assert (bench.fund("ALFA", "customer_margin"), bench.loss("customer"), bench.loss()) == (19_930_000, 0, 0)
    bench.carry_out(transfer | {"prices": {"ETH-JUN27": "500"}})
    assert (bench.fund("ALFA", "customer_margin"), bench.loss("customer"), bench.loss()) == (0, 2_570_000, 0)


def test_a_taker_over_its_collateral_limit_or_in_default_fails_the_transfer(bench):
    bench.write(lambda tx: tx.put(tx.ledger.members["BRVO"].but(collateral_limit=3_000_000_00)))
    bench.fail("CHRL")
    for taker in ("BRVO", "CHRL", "DLTA"):
        bench.carry_out({"method": "transfer", "to": taker, "prices": {SWAP: "90000.1234"}, "consent": "Mail"})
    over, defaulted, _ = bench.progress.legs
    assert "Rule 1214" in over.remark and "CHRL is in default" in defaulted.remark
    assert [(r.event, r.to, r.quantity) for r in bench.requests("swap-report")] == [("transferred", "DLTA", 40)]
    assert bench.loss() == 9995.06


def test_collateral_counts_at_its_proceeds_whether_or_not_it_was_drawn_already(bench):
    def sell(proceeds):
        bench.carry_out({"method": "sell-collateral", "asset": "50 XBT", "carried_at": "4000000"}, DEFER)
        bench.do("record-proceeds", task=bench.task("record-proceeds").id, proceeds=proceeds, evidence="Contract note")

    def meet(tx):
        tx.note("loss.confirmed", "3.6", CASE, "Confirmed")
        return funds.waterfall(funds.meet(tx.ledger, CASE))

    sell("0")
    sell("3500000")
    assert (bench.states, bench.fund("ALFA", "house_margin")) == (["failed", "skipped", "done", "done"], 8_500_000)
    bench.do("revise-loss", case=CASE, amount="8700000", reason="Unpaid")
    assert bench.write(meet) == {"house_margin": 8_500_000_00, "excess": 200_000_00}
    sell("3900000")
    assert bench.write(meet) == {"house_margin": 8_500_000_00, "excess": 300_000_00}
