"""What the proposer, the DMC and a bidder are shown before they commit."""

from desk import member_views, risk_views
from desk.report.page import report_html
from tests.bench import CASE

SLIP = {"method": "market", "symbol": "BTC-JUN27", "lots": 2000, "limit": "8400"}


def tables(proposal):
    return {table.title: table.rows for table in proposal.tables}


def test_a_limit_with_a_digit_missing_leads_both_gates_with_its_worst_case(bench):
    bench.propose(SLIP)
    for name in ("propose-close-out", "approve-close-out"):
        gate = bench.gate()
        assert gate.name == name
        assert gate.proposal.summary.startswith("CHECK. Leg 1: 8,400 is 91% below the last price of BTC-JUN27, 90,000.")
        assert "At its limits it costs USD 16,320,000.00." in gate.proposal.summary
        shown = tables(gate.proposal)
        assert shown["What each leg can cost"][0][2:] == (
            "18,000,000.00",
            "1,680,000.00",
            "16,320,000.00",
            "6,722,000.00",
        )
        assert ("house", "BTC-JUN27", "+6,000.0", "+4,000.0") in shown["Delta in lots, before and after"]
        assert "do not give its underlying" in dict(shown["Options in these figures"])["BTC-JUN27-P80000"]
        bench.decide()


def test_a_limit_above_the_market_is_called_a_gain(bench):
    bench.propose(SLIP | {"limit": "91000"})
    assert bench.gate().proposal.summary.endswith("At its limits it gains USD 200,000.00.")


def test_a_hedge_the_wrong_way_and_an_order_without_a_limit_are_flagged_and_a_sound_plan_is_not(bench):
    hedge = {"method": "hedge", "symbol": "SWP-XBT-USD-M27", "quantity": -200, "limit": "88000"}
    bench.propose(hedge | {"quantity": 200}, {"method": "market", "symbol": "ETH-JUN27"})
    (_, first), (_, second) = tables(bench.gate().proposal)["Check before you sign"]
    assert first.startswith("It adds risk") and second.startswith("It has no limit")
    bench.propose(hedge, SLIP | {"limit": "84000"})
    assert bench.gate().proposal.summary.endswith("order. At its limits it costs USD 1,650,000.00.")


def test_how_far_the_market_can_go(bench):
    """Long 54m of futures and 3.61m of swaps, and short 6m of ether. The customers' margin meets their own loss."""
    bench.write(lambda tx: tx.ledger.add_loss(CASE, "house", 10_000_000_00, "Unpaid") or tx.note("x", "1", "", "x"))
    found = bench.read(lambda tx: risk_views.risk(tx, CASE))
    assert [(each.layer, each.remains // 100) for each in found.layers] == [
        ("own", 3_500_000),
        ("contribution", 2_000_000),
        ("parent_commitment", 3_000_000),
        ("survivors_gf", 10_000_000),
        ("surplus", 1_000_000),
        ("assessments", 30_000_000),
    ]
    assert found.ladder[3].losses == {"fall": 5_161_000_00, "rise": -5_161_000_00, "against": 6_361_000_00}
    assert found.members_pay.percent["fall"] == 16.4  # 8.5m of 51.61m
    assert found.uncovered.percent["fall"] == 95.9  # 49.5m
    assert risk_views.headlines(found, "USD")[0].startswith("Prices can fall 16.4%")


def test_an_options_symbol_gives_its_terms_and_so_its_volatility(bench_with):
    """At the money with 108 days left, 7.9656% of the future's price is a deviation of 0.2, or 36.8% a year."""
    future, put = "FUT-XBT-USD-M27", "OPT-XBT-USD-M27-P100000"
    contracts = [
        {"symbol": future, "kind": "future", "multiplier": 1, "price": 100_000},
        {"symbol": put, "kind": "option", "multiplier": 1, "price": "7965.6"},
    ]
    held = [{"member": "ALFA", "origin": "house", "account": "H", "symbol": put, "quantity": -10}]
    bench = bench_with(contracts=contracts, positions=held, extract=True)
    (line,) = bench.read(lambda tx: risk_views.risk(tx, CASE)).book
    assert (round(line.volatility, 3), round(line.delta, 2), line.notional) == (0.368, -0.46, 1_000_000_00)


def test_a_bid_with_the_wrong_sign_is_flagged_to_the_dmc_and_each_bidder_sees_only_its_own(bench):
    bench.carry_out({"method": "auction", "invite": ["BRVO", "CHRL", "DLTA"]})
    for member, ask in (("BRVO", 4_200_000), ("CHRL", -4_000_000), ("DLTA", 4_500_000)):
        bench.bid(member, ask)
    (card,) = bench.read(lambda tx: member_views.auctions_for(tx, "CHRL"))
    assert card.own_bid.startswith("We pay USD 4,000,000.00") and "4200000" not in card.model_dump_json()
    assert card.notional == 54_000_000_00 + 375_000_00 + 6_000_000_00 + 3_610_000_00
    bench.do("close-auction", auction="A-0001")
    proposal = bench.gate().proposal
    assert proposal.summary.startswith("CHECK. CHRL's bid: It pays to take the lot")
    rows = tables(proposal)["Bids against the lot's value, cheapest first"]
    assert [(row[0], row[3], bool(row[4])) for row in rows] == [
        ("CHRL", "-6.25%", True),
        ("BRVO", "6.56%", False),
        ("DLTA", "7.03%", False),
    ]
    assert "Bids in A-0001" not in bench.read(report_html)
    bench.decide()
    assert "is paid 4,500,000.00" in bench.read(report_html)
