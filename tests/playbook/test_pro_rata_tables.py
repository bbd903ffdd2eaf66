import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from playbook.money import pro_rata
from playbook.pro_rata_tables import pro_rata_within

sizes = st.integers(0, 5) | st.integers(0, 10**15)


@given(st.lists(st.tuples(st.sampled_from("AB"), sizes), max_size=40), st.dictionaries(st.sampled_from("AB"), sizes))
def test_it_shares_exactly_as_the_one_pro_rata_does_even_where_amount_times_weight_passes_64_bits(rows, totals):
    frame = pl.DataFrame(rows, {"group": pl.String, "weight": pl.Int64}, orient="row")
    expected = {}
    for group, total in totals.items():
        expected |= pro_rata(total, {f"{n:02d}": weight for n, (its, weight) in enumerate(rows) if its == group})
    shares = pro_rata_within(frame, "group", totals, pl.col("weight"))
    assert shares.to_list() == [expected.get(f"{n:02d}", 0) for n in range(len(rows))]
