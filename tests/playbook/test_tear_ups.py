import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from playbook.books import POSITIONS
from playbook.positions import changed, margined, net_by_symbol
from playbook.tear_ups import Offer, tear_up

FAILED = [("X", "house")]


def book(*rows):
    full = [(m, "house" if a.startswith("H") else "customer", a, "S", q, a == "HF") for m, a, q in rows]
    return pl.DataFrame(full, POSITIONS, orient="row")


def lots(changes):
    return {f"{m}/{a}": q for m, a, q in changes.select("member", "account", "quantity").rows()}


def offer(member, quantity):
    return Offer(member=member, account="H", symbol="S", quantity=quantity)


def test_volunteers_who_offer_too_much_share_pro_rata_and_nobody_else_loses():
    positions = book(("X", "H", 30), ("A", "H", -40), ("B", "H", -20), ("C", "H", -70), ("D", "H", 100))
    assert lots(tear_up(positions, FAILED, [offer("A", 40), offer("B", 20)])) == {"A/H": 20, "B/H": 10, "X/H": -30}


def test_a_voluntary_tear_up_leaves_the_rest_open():
    positions = book(("X", "H", 30), ("A", "H", -30))
    assert lots(tear_up(positions, FAILED, [offer("A", 10)], compulsory=False)) == {"A/H": 10, "X/H": -10}


def test_the_defaulters_customers_take_their_share_and_fully_collateralized_positions_none():
    positions = book(("X", "H", 10), ("X", "C1", -10), ("A", "H", -10), ("B", "HF", -50), ("C", "H", 60))
    assert lots(tear_up(positions, FAILED)) == {"A/H": 5, "X/C1": 5, "X/H": -10}


def test_symbols_outside_the_scope_are_left_alone():
    assert tear_up(book(("X", "H", 30), ("A", "H", -30)), FAILED, symbols=["other"]).is_empty()


@given(
    st.lists(st.tuples(st.sampled_from("ABXY"), st.sampled_from(["H", "C1", "C2"]), st.integers(-50, 50)), max_size=12),
    st.integers(1, 60),
)
def test_afterwards_the_book_is_matched_and_nothing_is_open_in_default(rows, volunteered):
    positions = book(*rows, ("Z", "H", -sum(row[2] for row in rows)))
    failed = [*FAILED, ("Y", "house"), ("Y", "customer")]
    after = changed(positions, tear_up(positions, failed, [offer("A", volunteered)]))
    assert net_by_symbol(after) == {}
    assert margined(after, failed).is_empty()
