from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

from playbook.model import Refusal
from playbook.money import Money, cents, plain, pretty, pro_rata, rounded

amounts = st.integers(0, 10**15)
parties = st.dictionaries(st.text("ABC01", min_size=1, max_size=3), st.tuples(amounts, amounts), min_size=1)


@given(amounts, parties)
def test_every_split_sums_to_its_whole_and_passes_no_cap(total, table):
    weights, caps = ({party: row[n] for party, row in table.items()} for n in (0, 1))
    shares = pro_rata(total, weights, caps)
    assert sum(shares.values()) == min(total, sum(cap for party, cap in caps.items() if weights[party]))
    assert all(0 < share <= caps[party] for party, share in shares.items())


@given(amounts, parties)
def test_without_caps_each_share_is_within_a_cent_of_exact(total, table):
    weights = {party: weight + 1 for party, (weight, _) in table.items()}
    shares, whole = pro_rata(total, weights), sum(weights.values())
    assert sum(shares.values()) == total
    assert all(abs(shares.get(party, 0) * whole - total * weight) < whole for party, weight in weights.items())


def test_odd_cents_go_to_the_largest_remainders_then_the_lowest_ids_in_string_order():
    assert pro_rata(10, {"B": 1, "A": 1, "C": 2, "D": 3}) == {"A": 2, "B": 1, "C": 3, "D": 4}
    assert pro_rata(1, {"9": 1, "10": 1}) == {"10": 1}


def test_what_a_capped_party_cannot_pay_is_shared_again():
    assert pro_rata(900, {"A": 1, "B": 1, "C": 1}, {"A": 100, "B": 350, "C": 900}) == {"A": 100, "B": 350, "C": 450}


def test_rounding_is_half_to_even():
    assert [rounded(Decimal(text)) for text in ("0.005", "0.015", "-0.025", "0.0251")] == [0, 2, -2, 3]


@given(st.integers(-(10**15), 10**15))
def test_an_amount_reads_back_from_its_text(amount):
    assert cents(plain(amount)) == cents(pretty(amount).replace(",", "")) == amount


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1.005", "part of a cent"), ("NaN", "not a number"), ("1e9", "not a number"), ("9" * 15, "largest")],
)
def test_a_doubtful_amount_is_refused(text, cause):
    with pytest.raises(Refusal, match=cause):
        cents(text)


def test_a_json_number_is_never_taken_for_cents():
    with pytest.raises(ValidationError, match="Write it as text"):
        TypeAdapter(Money).validate_json("100")
