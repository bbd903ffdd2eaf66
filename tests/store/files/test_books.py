from dataclasses import replace

import polars as pl
import pytest

from playbook.books import POSITIONS, VARIATION
from playbook.model import Refusal
from store.files.books import check_books, read_books, read_contracts, read_positions, read_prices, read_variation
from store.files.tables import Upload

MEMBERS = Upload("members.csv", b"id,gf_requirement\nALFA,1\nBRVO,2")
CONTRACTS = Upload("contracts.csv", b"symbol,kind,multiplier,price\nBTC,Future,0.001,90000.12345678")
HEAD = "member,origin,account,symbol,"


def positions(rows, columns="quantity"):
    return Upload("positions.csv", f"{HEAD}{columns}\n{rows}".encode())


def variation(rows):
    return read_variation(Upload("variation.csv", f"member,origin,account,amount\n{rows}".encode()), ["ALFA", "BRVO"])


@pytest.mark.parametrize(
    ("columns", "long", "short"),
    [
        ("quantity", '"2,500"', '"(2,500)"'),
        ("Long,Short", "2500,-", ",2500"),
        ("Long,Short", "2600,-100", "0,-2500"),
        ("Long,Short,Net", "2500,0,2500", "0,2500,-2500"),
        ("Qty,Side", "2500,Buy", "2500,S"),
    ],
)
def test_every_way_to_write_a_side_gives_a_signed_quantity(columns, long, short):
    read = read_positions(positions(f"BRVO,Proprietary,007,BTC,{long}\nALFA,C,NA,BTC,{short}", columns))
    assert read.schema == POSITIONS
    assert read.rows() == [
        ("BRVO", "house", "007", "BTC", 2500, False),
        ("ALFA", "customer", "NA", "BTC", -2500, False),
    ]


def test_trades_keep_their_own_rows():
    read = read_positions(positions("ALFA,H,1,BTC,2,yes\nALFA,H,1,BTC,2,", "quantity,collateralized"))
    assert read.select("quantity", "collateralized").rows() == [(2, True), (2, False)]


def test_a_total_under_a_long_file_is_left_out():
    assert read_positions(positions("ALFA,H,1,BTC,2\n" * 3000 + "Total,,,,6000")).height == 3000


@pytest.mark.parametrize(
    ("columns", "rows", "cause"),
    [
        ("quantity", "ALFO,H,1,BTC,0", 'row 2, member: unknown member "ALFO". Did you mean ALFA?'),
        ("quantity", "ALFA,H,1,ETH,0", 'row 2, symbol: unknown symbol "ETH"'),
        ("quantity", "ALFA,H,1,BTC,5", "the positions in BTC sum to 5, not to zero"),
        ("quantity", "ALFA,H,1,BTC,5\nALFA,C,1,BTC,-5", "a customer account here and a house account in row 2"),
        ("quantity", "ALFA,H,a/b,BTC,0", "cannot be an id"),
        ("quantity", "ALFA,X,1,BTC,0", "Write house or customer"),
        ("quantity", "ALFA,H,1,BTC,1.5", "not a whole number"),
        ("quantity", "ALFA,H,1,BTC,2.500", "could mean 2.5 or 2,500"),
        ("quantity", "ALFA,H,1,BTC,", "row 2, quantity: this is empty"),
        ("quantity", f"ALFA,H,1,BTC,{2**62}", "above the largest quantity"),
        ("long,short", "ALFA,H,1,BTC,0,5\nBRVO,H,1,BTC,0,-5", "other shorts are positive"),
        ("long,short,quantity", "ALFA,H,1,BTC,5,1,6", "6 is not long less short"),
        ("quantity,B/S", "ALFA,H,1,BTC,5,B\nBRVO,H,1,BTC,5,S", "Did you mean side?"),
        ("remark", "ALFA,H,1,BTC,x", "the column quantity is missing"),
    ],
)
def test_a_mistake_in_the_positions_is_told_once(columns, rows, cause):
    with pytest.raises(Refusal) as raised:
        read_books(MEMBERS, CONTRACTS, positions(rows, columns))
    (line,) = str(raised.value).splitlines()
    assert cause in line


def test_an_extract_need_not_sum_to_zero():
    assert read_books(MEMBERS, CONTRACTS, positions("ALFA,H,1,BTC,5"), extract=True).extract


def test_the_mistakes_of_all_three_files_come_together():
    with pytest.raises(Refusal, match=r"(?s)m\.csv.*c\.csv.*positions\.csv"):
        read_books(Upload("m.csv", b"id\nA"), Upload("c.csv", b""), positions("ALFA,H,1,BTC,5"))


def test_an_underlying_must_be_listed():
    with pytest.raises(Refusal, match='row 2, underlying: "ETH", the underlying of P1, is not listed'):
        read_contracts(Upload("c.csv", b"symbol,kind,multiplier,price,underlying\nP1,option,1,2,ETH"))


def test_books_from_an_api_get_the_same_checks():
    books = read_books(MEMBERS, CONTRACTS, positions("ALFA,H,1,BTC,5\nBRVO,H,1,BTC,-5"))
    check_books(books, "The clearing system")
    with pytest.raises(Refusal, match=r'(?s)BTC sum to 5.*row 1, member: unknown member "ZULU"'):
        check_books(replace(books, positions=books.positions.head(1).with_columns(member=pl.lit("ZULU"))), "API")


def test_variation_is_in_cents_and_may_be_out_by_half_a_cent_a_row():
    read = variation('ALFA,H,1,9999999999999.99\nBRVO,C,1,"($9,999,999,999,999.98)"')
    assert (read.schema, read["amount"].to_list()) == (VARIATION, [999999999999999, -999999999999998])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("ALFA,H,1,1.02\nBRVO,H,1,-1", "net to 0.02"),
        ("ALFA,H,1,1\nALFA,H,1,-1", '"ALFA/1" is listed twice'),
        ("ZULU,H,1,0", 'unknown member "ZULU"'),
        ("\n".join(f"ALFA,H,{n},{(-1) ** n * 10**13}" for n in range(10_000)), "too large to add up"),
    ],
    ids=["net", "twice", "unknown", "overflow"],
)
def test_variation_that_cannot_be_right_is_refused(rows, cause):
    with pytest.raises(Refusal, match=cause):
        variation(rows)


def test_a_symbol_may_hold_a_slash_as_in_the_exchanges_settlement_file():
    settled = Upload("prices.csv", b"Product,Symbol,Expiration Date,Price\nFBT,FBT/H7,2027-03-25,90000.00\n")
    held = Upload("positions.csv", b"member,origin,account,symbol,quantity\nA,house,1,FBT/H7,5\n")
    assert (read_prices(settled), read_positions(held)["symbol"].to_list()) == ({"FBT/H7": 90000}, ["FBT/H7"])
