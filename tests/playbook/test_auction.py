from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from playbook.close_out.auction import Bid, award, share_lots
from playbook.money import cents, plain

BIDS = [
    Bid(member="BRVO", percent=50, ask="9000000"),
    Bid(member="CHRL", percent=30, ask="7500000"),
    Bid(member="DLTA", percent=40, ask="11000000"),
    Bid(member="ECHO", percent=20, ask="11000000"),
]


def outcome(*args):
    return [(each.member, each.percent, plain(each.payment)) for each in award(*args)]


def test_pay_as_bid_fills_cheapest_first_and_pays_each_winner_its_own_ask():
    assert outcome(BIDS, "pay-as-bid", None) == [
        ("CHRL", 30, "2250000.00"),
        ("BRVO", 50, "4500000.00"),
        ("DLTA", 20, "2200000.00"),
    ]


def test_uniform_pricing_pays_every_winner_at_the_last_accepted_ask():
    assert [payment for *_, payment in outcome(BIDS, "uniform", None)] == ["3300000.00", "5500000.00", "2200000.00"]


def test_a_tie_goes_to_the_earlier_bid():
    assert award(BIDS[::-1], "uniform", None)[-1].member == "ECHO"


def test_nothing_is_awarded_unless_the_bids_within_the_reserve_cover_the_whole():
    assert award(BIDS, "pay-as-bid", cents("10999999.99")) == award([], "uniform", None) == ()
    assert len(award(BIDS, "pay-as-bid", cents("11000000"))) == 3


def test_a_reserve_of_zero_admits_only_bidders_that_ask_for_nothing():
    assert award([Bid(member="A", ask=1)], "uniform", 0) == ()
    assert outcome([Bid(member="A", ask="-5")], "uniform", 0) == [("A", 100, "-5.00")]


def test_each_payment_is_rounded_once_half_to_even():
    bids = [Bid(member="A", percent=50, ask=1), Bid(member="B", percent=25, ask=3), Bid(member="B", percent=25, ask=3)]
    assert outcome(bids, "pay-as-bid", None) == [("A", 50, "0.00"), ("B", 50, "0.02")]


@pytest.mark.parametrize("percent", ["0", "-1", "100.0001", "1.00001", "NaN"])
def test_a_percent_is_above_zero_at_most_100_and_has_four_decimals(percent):
    with pytest.raises(ValidationError):
        Bid(member="A", percent=percent, ask=0)


def test_lots_keep_their_sign_and_odd_ones_go_to_the_largest_remainders():
    assert share_lots({"X": -7, "Y": 1}, award(BIDS, "uniform", None)) == {
        "BRVO": {"X": -4, "Y": 1},
        "CHRL": {"X": -2},
        "DLTA": {"X": -1},
    }


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 10**6), st.integers(-100, 100))), st.integers(-(10**9), 10**9))
def test_the_winners_take_exactly_the_portfolio(offers, lots):
    bids = [Bid(member=f"M{n}", percent=Decimal(share) / 10**4, ask=ask) for n, (share, ask) in enumerate(offers)]
    awards = award([*bids, Bid(member="LAST", ask=101)], "pay-as-bid", None)
    assert sum(each.percent for each in awards) == 100
    assert sum(own.get("X", 0) for own in share_lots({"X": lots}, awards).values()) == lots
