"""Black-76, a book's sensitivity, and what it does to a what-if."""

from decimal import Decimal
from math import exp

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from playbook.bands import Bands
from playbook.close_out.appraisal import doubts_of, in_words
from playbook.close_out.auction import Bid
from playbook.close_out.black76 import Option, Unpriced, implied, price
from playbook.close_out.risk import Sensitivity
from playbook.contracts import Contract
from playbook.what_if import options

PRICES, RIGHTS = st.floats(1, 100_000), st.sampled_from(["call", "put"])


def listed(symbol, last, **option):
    kind = "option" if option else "future"
    return {symbol: Contract(symbol=symbol, kind=kind, multiplier=10, price=Decimal(last), **option)}


# At the money, a price of 7.9656 on 100 is a deviation of 0.2, and the put's delta is -0.4602.
CONTRACTS = (
    listed("F", "100")
    | listed("G", "50")
    | listed("PUT", "7.9656", underlying="F", right="put", strike=100)
    | listed("STALE", "15", underlying="F", right="call", strike=80)
    | listed("BARE", "3", right="call")
)


@pytest.mark.parametrize("right", ["call", "put"])
def test_the_worked_example_in_the_mathworks_manual_for_blkprice(right):
    assert round(price(right, future=20, strike=20, volatility=0.25, years=4 / 12, rate=0.09), 4) == 1.1166


@given(PRICES, PRICES, st.floats(0.01, 3), st.floats(0.01, 5), st.floats(0, 0.2))
def test_put_call_parity(future, strike, volatility, years, rate):
    call, put = (price(right, future, strike, volatility, years, rate) for right in ("call", "put"))
    assert call - put == pytest.approx(exp(-rate * years) * (future - strike), abs=1e-7)


@given(RIGHTS, PRICES, st.floats(0.3, 3), st.floats(0.02, 4))
def test_a_price_implies_the_deviation_that_gave_it_and_its_delta_is_its_slope(right, future, moneyness, deviation):
    option = Option(right, future * moneyness, deviation)
    assume(option.price(future) - option._replace(deviation=0).price(future) > future * 1e-5)
    assert implied(right, future, option.strike, option.price(future)).deviation == pytest.approx(deviation, rel=1e-4)
    slope = (option.price(future * 1.00001) - option.price(future * 0.99999)) / (future * 0.00002)
    assert option.delta(future) == pytest.approx(slope, abs=1e-5)


@pytest.mark.parametrize(
    ("right", "future", "strike", "premium", "why"),
    [
        ("call", 100, 80, 19, "intrinsic"),
        ("put", 80, 100, 20, "intrinsic"),
        ("put", 100, 80, 0, "intrinsic"),
        ("call", 100, 80, 100, "more than any volatility"),
        ("put", 100, 80, 81, "more than any volatility"),
        ("call", -37, 10, 1, "above zero"),
    ],
)
def test_a_price_that_implies_no_volatility_is_flagged(right, future, strike, premium, why):
    assert isinstance(found := implied(right, future, strike, premium), Unpriced) and why in found.why


def test_an_option_that_cannot_be_repriced_is_named_and_moves_nothing():
    book = Sensitivity({("house", "STALE"): 5, ("house", "BARE"): 5}, CONTRACTS)
    assert (list(book.unpriced), book.deltas, book.loss("fall", 20).total) == (["BARE", "STALE"], (), 0)


def test_short_puts_lose_more_than_their_delta_says():
    book = Sensitivity({("house", "PUT"): -1000}, CONTRACTS)
    assert [(each.underlying, each.lots) for each in book.deltas] == [("F", 460.17)]
    assert book.loss("fall", 20).house == 132_203_00  # The put goes to 21.1859. Its delta would say 92,034.


def test_a_spread_loses_only_if_its_sides_part():
    book = Sensitivity({("house", "F"): 100, ("house", "G"): -200}, CONTRACTS)
    assert [book.loss(way, 10).house for way in ("fall", "rise", "against")] == [0, 0, 20_000_00]


def test_what_if_reprices_the_options_that_a_shock_leaves_still_and_else_warns():
    shocks = {"crash": {"F": Decimal(80)}, "stated": {"F": Decimal(80), "PUT": Decimal(30)}, "other": {"G": Decimal(1)}}
    (warning,) = options.warnings(shocks, CONTRACTS, {"F", "PUT"})
    assert warning.startswith('Under "crash", a future moves and its options stand still: PUT.')
    repriced = options.repriced(shocks, CONTRACTS)
    assert [round(each.get("PUT", 0), 4) for each in repriced.values()] == [Decimal("21.1859"), 30, 0]
    assert options.warnings(repriced, CONTRACTS, {"F", "PUT"}) == ()
    left = options.warnings(repriced, CONTRACTS, set(CONTRACTS))
    assert [each.partition(":")[0] for each in left] == ["STALE", "BARE"]


@pytest.mark.parametrize(
    ("ask", "others", "doubt"),
    [
        (4_000, [4_200, 4_500], ""),
        (4_200, [-4_000, 4_500], ""),
        (-4_000, [4_200, 4_500], "sign may be wrong"),
        (-4_000, [], "sign may be wrong"),
        (-4_000, [-3_000, 500], ""),
        (4_000, [-4_200, -4_500], "sign may be wrong"),
        (400, [4_200, 4_500], "far from the middle"),
        (25_000, [], "25% of the lot's gross notional"),
    ],
)
def test_which_bids_are_outliers(ask, others, doubt):
    found = " ".join(doubts_of(ask, others, 100_000, Bands()))
    assert doubt in found and bool(found) == bool(doubt)


def test_a_bid_in_words():
    assert in_words(Bid(member="M", ask=-1_000_000_00, percent=Decimal("12.50")), "USD") == (
        "We take at most 12.5% of the lot, and for that pay USD 125,000.00 (USD 1,000,000.00 for 100%)."
    )
