from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from playbook.books import POSITIONS
from playbook.contracts import Contract
from playbook.model import Refusal
from playbook.money import plain
from playbook.positions import net_by_symbol
from playbook.products import expiry
from playbook.products.expiry import Account, Failure
from store.terms import load_terms

FUTURE = Contract(symbol="F", kind="future", multiplier=1, price=84000)
CALL = Contract(symbol="O", kind="option", multiplier=1, price=3500, underlying="F", right="call", strike=80000)
SWAP = Contract(symbol="S", kind="swap", multiplier=1, price=90000)


def book(symbol, *lots, **members):
    rows = [(member, "house", "H1", symbol, quantity, False) for member, quantity in [*lots, *members.items()]]
    return pl.DataFrame(rows, schema=POSITIONS, orient="row")


def house(member):
    return {"member": member, "origin": "house", "account": "H1"}


def after(positions, change):
    return sorted(change.applied_to(positions).select("member", "symbol", "quantity").rows())


def cash(change):
    return {member: plain(amount) for member, amount in change.cash.select("member", "amount").rows()}


def test_ten_calls_become_ten_long_futures_and_40000_less_the_final_premium():
    positions = pl.concat([book("O", A=10, B=-10), book("S", A=1, B=-1)])
    change = expiry.expire_option(positions, CALL, FUTURE)
    assert after(positions, change) == [("A", "F", 10), ("A", "S", 1), ("B", "F", -10), ("B", "S", -1)]
    assert cash(change) == {"A": plain(100 * (40000 - 35000)), "B": "-5000.00"}


def test_a_put_opens_a_short_future_for_its_holder():
    positions = book("O", A=10, B=-10)
    change = expiry.expire_option(positions, CALL.but(right="put", strike=90000), FUTURE)
    assert after(positions, change) == [("A", "F", -10), ("B", "F", 10)]
    assert cash(change) == {"A": "25000.00", "B": "-25000.00"}


@pytest.mark.parametrize("option", [CALL.but(strike=84000), CALL.but(strike=90000), CALL.but(right="put")])
def test_an_option_not_in_the_money_lapses_and_its_final_premium_is_still_paid(option):
    positions = book("O", A=10, B=-10)
    change = expiry.expire_option(positions, option, FUTURE)
    assert (after(positions, change), cash(change)) == ([], {"A": "-35000.00", "B": "35000.00"})


def test_an_option_on_ten_futures_opens_ten():
    positions = book("O", A=1, B=-1)
    change = expiry.expire_option(positions, CALL, FUTURE.but(multiplier=Decimal("0.1")))
    assert (after(positions, change)[0], cash(change)["A"]) == (("A", "F", 10), "500.00")


def test_an_early_exercise_is_assigned_pro_rata_with_ties_to_the_lowest_id():
    positions = book("O", A=10, D=-4, C=-4, B=-4, E=2)
    change = expiry.exercise_early(positions, CALL, FUTURE, Account(**house("A")), 4)
    assert [row for row in after(positions, change) if row[1] == "F"] == [
        ("A", "F", 4),
        ("B", "F", -2),
        ("C", "F", -1),
        ("D", "F", -1),
    ]
    assert cash(change) == {"A": "2000.00", "B": "-1000.00", "C": "-500.00", "D": "-500.00"}


@pytest.mark.parametrize(("member", "lots"), [("A", 11), ("A", 0), ("B", 1), ("Z", 1)])
def test_only_lots_that_are_held_long_can_be_exercised(member, lots):
    with pytest.raises(Refusal, match="cannot exercise"):
        expiry.exercise_early(book("O", A=10, B=-10), CALL, FUTURE, Account(**house(member)), lots)


@pytest.mark.parametrize(
    "option", [CALL.but(strike=None), CALL.but(underlying="G"), CALL.but(multiplier=Decimal("0.5"))]
)
def test_an_option_that_does_not_fit_its_future_is_refused(option):
    with pytest.raises(Refusal):
        expiry.expire_option(book("O", A=1, B=-1), option, FUTURE)


def test_lots_that_would_overflow_are_refused():
    with pytest.raises(Refusal, match="would open"):
        expiry.expire_option(book("O", A=2**62, B=-(2**62)), CALL.but(multiplier=Decimal(4)), FUTURE)


def test_final_settlement_ends_the_future_and_rounds_each_account_once_half_to_even():
    positions = book("F", ("A", 1), ("A", 1), ("A", 1), B=-1, C=-2)
    change = expiry.settle_future(positions, FUTURE, Decimal("84000.005"))
    assert (after(positions, change), cash(change)) == ([], {"A": "0.02", "C": "-0.01"})


def test_a_fully_collateralized_position_expires_too_and_stays_so():
    positions = book("O", A=1, B=-1).with_columns(collateralized=pl.col("member") == "A")
    left = expiry.expire_option(positions, CALL, FUTURE).applied_to(positions)
    assert left.select("member", "symbol", "collateralized").rows() == [("A", "F", True), ("B", "F", False)]


def test_delivery_is_complete_at_ten_confirmations():
    assert [expiry.is_delivered(load_terms()["xbt-usd-swap"], count) for count in (9, 10)] == [False, True]


def test_a_buyer_owes_the_settlement_price_and_a_seller_the_asset_net_of_their_trades():
    owed = expiry.obligations(book("S", ("A", 5), ("A", -2), B=-3), SWAP)
    assert [(each.member, each.units, plain(each.amount)) for each in owed] == [
        ("A", 3, "-270000.00"),
        ("B", -3, "270000.00"),
    ]


def test_a_delivery_ends_every_trade_at_the_final_price():
    positions = book("S", ("A", 5), ("A", -2), B=-3)
    change = expiry.deliver(positions, SWAP, Decimal("90000.0025"))
    assert (after(positions, change), cash(change)) == ([], {"A": "0.01", "B": "-0.01"})


@pytest.mark.parametrize(
    ("failure", "expected"),
    [
        (
            Failure(**house("A"), value=91000, premium=50, fee="400"),
            {"A": "-42400.00", "B": "31800.00", "C": "10600.00"},
        ),
        (Failure(**house("A"), value=89000, fee="400"), {"A": "-400.00", "B": "300.00", "C": "100.00"}),
        (Failure(**house("B"), value=89000, lots=3, fee="1"), {"A": "3001.00", "B": "-3001.00"}),
    ],
    ids=["a seller pays the rise", "nobody gains by failing", "a buyer pays the fall"],
)
def test_a_failure_is_valued_and_paid_to_the_other_side(failure, expected):
    assert cash(expiry.deliver(book("S", A=-40, B=30, C=10), SWAP, SWAP.price, [failure])) == expected


@pytest.mark.parametrize(
    "failures",
    [[Failure(**house("Z"), value=1)], [Failure(**house("A"), value=1, lots=2)], [Failure(**house("A"), value=1)] * 2],
)
def test_an_account_fails_once_and_on_no_more_than_it_holds(failures):
    with pytest.raises(Refusal):
        expiry.deliver(book("S", A=-1, B=1), SWAP, SWAP.price, failures)


def test_a_fork_pays_longs_cash_or_gives_them_the_new_contract():
    positions = book("S", A=-2, B=2)
    paid = expiry.fork(positions, SWAP, Decimal("12.5"))
    assert (paid.positions.height, cash(paid)) == (0, {"A": "-25.00", "B": "25.00"})
    listed = expiry.fork(positions, SWAP, new=SWAP.but(symbol="N", price=Decimal(300)))
    assert after(positions, listed) == [("A", "N", -2), ("A", "S", -2), ("B", "N", 2), ("B", "S", 2)]
    assert cash(listed) == {"A": "-600.00", "B": "600.00"}


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.integers(-50, 50), max_size=6), st.integers(1, 50), st.integers(70000, 99000))
def test_every_change_keeps_the_book_matched_and_its_cash_sums_to_zero(others, lots, price):
    rows = [("A", lots), *((f"M{n}", each) for n, each in enumerate(others)), ("Z", -lots - sum(others))]
    future = FUTURE.but(price=Decimal(price))
    for change in (
        expiry.expire_option(book("O", *rows), CALL, future),
        expiry.exercise_early(book("O", *rows), CALL, future, Account(**house("A")), lots),
        expiry.deliver(book("S", *rows), SWAP, Decimal(85000), [Failure(**house("A"), value=price, premium=7)]),
    ):
        assert (net_by_symbol(change.positions), change.cash["amount"].sum()) == ({}, 0)
