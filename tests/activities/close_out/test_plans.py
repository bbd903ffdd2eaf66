import pytest

from desk.close_out_views import draft_plan
from playbook.close_out.plan import Plan
from playbook.model import Refusal
from store.files.documents import parse_yaml, validated
from tests.bench import CASE

TRANSFER = {"method": "transfer", "to": "BRVO", "prices": {"BTC-JUN27": "89000"}, "consent": "By phone"}
DEFER = {"method": "defer", "review_on": "2027-03-12"}


def test_nothing_moves_until_the_dmc_approves_the_exact_text_and_a_rejected_plan_is_revised(bench):
    bench.propose(TRANSFER, DEFER, costs="100")
    bench.decide()
    text = bench.gate().proposal.text
    assert validated(Plan, parse_yaml(text, "text"), "text") == Plan(legs=[TRANSFER, DEFER], costs="100")
    bench.decide(approve=False)
    assert (bench.progress.state, bench.loss(), bench.held()["BTC-JUN27"]) == ("wanted", 0, 6000)

    bench.propose(TRANSFER | {"prices": {"BTC-JUN27": "89500"}})
    bench.decide()
    withdrawn = bench.gate()
    bench.carry_out(TRANSFER | {"prices": {"BTC-JUN27": "89900"}}, DEFER, costs="100")
    assert bench.read(lambda tx: tx.get(type(withdrawn), withdrawn.id).state) == "withdrawn"
    assert (bench.progress.state, bench.loss()) == ("done", 6000 * 0.1 * 100 + 100)

    bench.wait("2027-03-12 07:59")
    with pytest.raises(StopIteration):
        bench.task("propose-close-out")
    bench.wait("2027-03-12 08:00")
    assert bench.task("propose-close-out").state == "manual"


def test_a_plan_that_could_never_be_carried_out_is_refused_with_its_leg(bench):
    for leg, cause in (
        (TRANSFER | {"to": "ALFA"}, '"ALFA" is not among the other members'),
        ({"method": "market", "symbol": "GOLD"}, '"GOLD" is not among the contracts'),
        ({"method": "market", "symbol": "SWP-XBT-USD-M27", "limit": "1.005"}, "off the tick"),
        ({"method": "hedge", "symbol": "BTC-JUN27", "quantity": 0}, "no lots"),
        ({"method": "settle"}, "name the symbols"),
        ({"method": "port", "to": "BRVO", "accounts": ["C1"]}, "give the margin"),
        ({"method": "auction", "lots": [{"name": "a"}, {"name": "b"}]}, "only one lot"),
        ({"method": "defer", "review_on": "2027-03-10"}, "a day after 2027-03-10"),
    ):
        with pytest.raises(Refusal, match=rf"legs\[1\]: .*{cause}"):
            bench.propose(DEFER, leg)
    assert bench.gate() is None


def test_the_draft_takes_liquid_products_to_the_market_first_and_hedges_blocks_or_auctions_the_rest(bench_with):
    def listed(symbol, kind, price, volume, **more):
        return {"symbol": symbol, "kind": kind, "multiplier": 1, "price": price, "daily_volume": volume, **more}

    lots = {"DEEP": 100, "THIN": -100, "CALL": -40, "RARE": 7}
    rows = [("ALFA", "H1", s, q) for s, q in lots.items()] + [("BRVO", "H1", s, -q) for s, q in lots.items()]
    rows += [("CHRL", "H1", "DEEP", 900), ("DLTA", "H1", "DEEP", -900)]
    bench = bench_with(
        contracts=[
            listed("DEEP", "future", 1000, 5000, tick=5),
            listed("THIN", "future", 1000, 150),
            listed("CALL", "option", 210, 10, underlying="DEEP", right="call", strike=800),
            listed("RARE", "swap", 1000, 0),
        ],
        positions=[{"member": m, "origin": "house", "account": a, "symbol": s, "quantity": q} for m, a, s, q in rows],
    )
    text = bench.read(lambda tx: draft_plan(tx, CASE))
    assert "# house DEEP: +100 lots, open interest 1,000, daily volume 5,000" in text
    legs = parse_yaml(text, "draft")["legs"]
    assert [str(leg) for leg in validated(Plan, {"legs": legs}, "draft").legs] == [
        "Close all of the house DEEP in the market, within 980",
        "Close all of the house THIN in a block with BRVO at 1020.00",
        "Hedge the house account by buying 36 DEEP",  # 10 of time value implies a delta of 0.90
        "Auction the house portfolio (swaps, futures-and-options), pay-as-bid",
    ]
    bench.propose(*legs)
    assert bench.gate().name == "propose-close-out"
