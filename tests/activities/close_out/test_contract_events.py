import pytest

from activities.upkeep.days import EventCash
from playbook import haircuts
from playbook.ledger import suspense
from playbook.model import Refusal
from playbook.records import Recovery
from store.records import Notice
from tests.bench import CASE

CALL, PUT, FUTURE, SWAP = "OPT-XBT-USD-H27-C80000", "OPT-XBT-USD-H27-P85000", "FUT-XBT-USD-M27", "SWP-XBT-USD-H27"
CONTRACTS = [
    {"symbol": FUTURE, "kind": "future", "multiplier": 1, "price": 83000},
    {"symbol": CALL, "kind": "option", "multiplier": 1, "price": 3500, "underlying": FUTURE},
    {"symbol": PUT, "kind": "option", "multiplier": 1, "price": 2500, "underlying": FUTURE},
    {"symbol": SWAP, "kind": "swap", "multiplier": 1, "price": 82000},
]
EXPIRY = "2027-03-25 11:00"  # 17:00 in Berlin, on the day before Good Friday


@pytest.fixture
def holding(bench_with):
    def against_brvo(lots, *more):
        rows = [
            {"member": member, "origin": "house", "account": "H1", "symbol": symbol, "quantity": side * quantity}
            for symbol, quantity in lots.items()
            for member, side in (("ALFA", 1), ("BRVO", -1))
        ]
        return bench_with(at="2027-03-22 09:30", contracts=CONTRACTS, positions=[*rows, *more])

    return against_brvo


def cash(bench, event):
    return bench.read(lambda tx: [entry.data["cash"] for entry in tx.journal() if entry.event == event])


def test_ten_calls_become_ten_futures_and_40000_less_the_final_premium_when_the_timer_fires(holding):
    apart = {"origin": "house", "account": "H1", "symbol": CALL, "collateralized": True}
    bench = holding({CALL: 10}, apart | {"member": "ALFA", "quantity": 3}, apart | {"member": "CHRL", "quantity": -3})
    bench.wait("2027-03-25 10:59")
    with pytest.raises(Refusal, match="Nothing waits"):
        bench.do("record-final-price", symbol=FUTURE, price="84000", evidence="Too early")
    bench.wait(EXPIRY)
    bench.do("record-final-price", symbol=FUTURE, price="84000", evidence="The settlement file")
    assert (bench.held(collateralized=False), bench.held("BRVO")) == ({FUTURE: 10}, {FUTURE: -10})
    assert bench.held(collateralized=True, account="H1") == {FUTURE: 3}
    assert cash(bench, "contract.expiry") == [{"ALFA/house": "5000.00", "BRVO/house": "-5000.00"}]
    assert bench.loss() == -(40_000 - 35_000)

    bench.wait("2027-06-25 10:00")
    bench.do("record-final-price", symbol=FUTURE, price="80000", evidence="The index at 17:00")
    assert (bench.held(), bench.held("BRVO"), bench.loss()) == ({}, {}, 35_000)
    assert list(bench.running) == [CASE], "no event is left to wait for"


def test_an_early_exercise_of_a_put_assigns_the_defaulter_a_long_future(holding):
    bench = holding({PUT: -10})
    bench.do(
        "exercise-option", symbol=PUT, member="BRVO", account="H1", lots=4, future_price="81000", evidence="Notice"
    )
    assert (bench.held(), bench.held("BRVO")) == ({FUTURE: 4, PUT: -6}, {FUTURE: -4, PUT: 6})
    assert bench.loss() == 4 * (4000 - 2500)


def test_an_expiry_in_a_haircut_window_joins_the_next_cycle(holding):
    bench = holding({CALL: -10})

    def open_window(tx):
        case = tx.ledger.case(CASE)
        haircuts.start_cycles(tx.ledger, Recovery(id="R-0001", rules=case.rules, period=case.period), 3)

    bench.wait(EXPIRY)
    bench.write(open_window)
    bench.do("record-final-price", symbol=FUTURE, price="84000", evidence="The settlement file")
    assert bench.read(lambda tx: [each.gains for each in tx.all(EventCash).values()]) == [{"BRVO/house": 5000_00}]
    assert bench.read(lambda tx: tx.ledger.balance(suspense("R-0001"))) == 5000_00


def test_notices_go_out_on_their_days_delivery_takes_ten_confirmations_and_a_failure_joins_the_loss(holding):
    bench = holding({SWAP: -5})

    def notices():
        sent = bench.read(lambda tx: list(tx.all(Notice).values()))
        return [notice for notice in sent if (notice.kind, notice.to) == ("delivery", "ALFA")]

    for moment, sent in (("03-23 07:59", 0), ("03-23 08:00", 1), ("03-24 15:59", 1), ("03-24 16:00", 2)):
        bench.wait(f"2027-{moment}")
        assert len(notices()) == sent
    assert "Final" in notices()[1].subject and "deliver 5 XBT, and receive USD 410,000.00" in notices()[1].text
    bench.wait("2027-03-26 16:00")
    failure = {"member": "ALFA", "origin": "house", "account": "H1", "lots": "2", "value": "83000", "fee": "50"}
    delivery = {"symbol": SWAP, "price": "82100", "evidence": "The chain", "failures": [failure]}
    with pytest.raises(Refusal, match="complete at 10 confirmations, not at 9"):
        bench.do("record-delivery", confirmations=9, **delivery)
    bench.do("record-delivery", confirmations=10, **delivery)
    assert (bench.held(), bench.loss()) == ({}, 5 * 100 + 2 * 900 + 50)
    assert [(r.event, r.quantity) for r in bench.requests("swap-report")] == [("terminated", -5)]


def test_a_hard_fork_is_a_recorded_adjustment(holding):
    bench = holding({SWAP: -5})
    with pytest.raises(Refusal, match="symbol and price"):
        bench.do("record-fork", symbol=SWAP, new_symbol="XBF", evidence="Notice")
    bench.do("record-fork", symbol=SWAP, cash_per_lot="10", new_symbol="XBF", new_price="700", evidence="Notice")
    assert (bench.held(), bench.loss()) == ({SWAP: -5, "XBF": -5}, 5 * 710)
    assert cash(bench, "contract.fork") == [{"ALFA/house": "-3550.00", "BRVO/house": "3550.00"}]


def test_a_review_lapses_when_the_last_position_expires(holding):
    bench = holding({CALL: 10})
    bench.carry_out({"method": "defer", "review_on": "2027-03-24"})
    bench.wait(EXPIRY)
    review = bench.task("propose-close-out")
    bench.do("record-final-price", symbol=FUTURE, price="79000", evidence="The settlement file")
    assert (bench.held(), bench.loss()) == ({}, 35_000)
    assert bench.read(lambda tx: tx.get(type(review), review.id).state) == "lapsed"
