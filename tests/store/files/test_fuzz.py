"""A result or a refusal, nothing else."""

import csv
import io
import os
import re
from contextlib import suppress
from zoneinfo import ZoneInfo

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from playbook.close_out.orders import Fill
from playbook.model import Refusal
from store.files.bank.released import read_statement
from store.files.bank.statements import understood
from store.files.books import read_contracts, read_members, read_positions, read_variation
from store.files.documents import parse_yaml
from store.files.tables import Rows, Upload, read_table
from tests.statements import bai2, camt, entry, mt940, mt942

fuzz = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", "100")),
    suppress_health_check=list(HealthCheck),
)

READERS = {
    "id,gf_requirement,fcm,excess": read_members,
    "symbol,kind,multiplier,price,last_trading_day": read_contracts,
    "member,origin,account,symbol,long,short": read_positions,
    "member,origin,account,amount": lambda source: read_variation(source, ["A"]),
    "trade,quantity,price,counterparty,at": lambda source: read_table(source, Fill),
    "date,time,amount,reference": read_statement,
}
LIKELY = ["", "A", "H", "Total", "1", "-", "4.000", "1,5", "swap", "9" * 35, "1e-99", "9:30", "0001-01-01 0:00+99"]
cells = st.sampled_from(LIKELY) | st.text('0123456789.,-+()$ eE/:"%#', max_size=12) | st.text(max_size=5)
headers = st.sampled_from(list(READERS))


def check(header, source):
    try:
        READERS[header](source)
    except Refusal as refusal:
        assert all(line.startswith("fuzz") for line in str(refusal).split("\n"))


@fuzz
@given(headers, st.lists(st.lists(cells, min_size=3, max_size=6), max_size=5), st.sampled_from(",;\t"))
def test_any_cells_give_a_result_or_a_refusal(header, rows, separator):
    names, text = header.split(","), io.StringIO()
    csv.writer(text, delimiter=separator).writerows([names, *(row[: len(names)] for row in rows)])
    check(header, Upload("fuzz", text.getvalue().encode()))
    if READERS[header] is not read_statement:
        check(header, Rows("fuzz", [dict(zip(names, row, strict=False)) for row in rows]))


@fuzz
@given(
    headers,
    st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"sep=", b'"', b"<", b"\n"]),
    st.binary(max_size=40) | st.text(',;"\r\n\t A1', max_size=40).map(str.encode),
)
def test_any_bytes_give_a_result_or_a_refusal(header, before, after):
    check(header, Upload("fuzz", before + header.encode() + after))


LINE = ":61:2703110311C1000,00NTRFC-000001//HB-1"
STATEMENTS = [
    bai2("195,100000,V,270311,1015,HB-1,,WIRE\n88,C-000001", "495,5,D,1,0,5,HB-2,/", summary="010,5,,,100,9,1,S,1,2,3"),
    mt940(LINE, "MORE", ":86:166?20C-000?21001?32BRAVO"),
    mt942(LINE, ":86:/ORDP//NAME/BRAVO/REMI/C-000001"),
    camt(
        "<CreDtTm>2027-03-11T12:00:00</CreDtTm><TxsSummry><TtlCdtNtries><NbOfNtries>1</NbOfNtries><Sum>1</Sum>"
        "</TtlCdtNtries></TxsSummry>",
        entry(more="<BookgDt><DtTm>2027-03-11T10:00:00Z</DtTm></BookgDt>"),
        kind="052",
    ),
    "Account: 5550\nDate,Time (ET),Zone,Type,Credit,Debit,Balance,Other\n3/11/2027,1020,,195,5.00,,9.00,3/1/27\n"
    "3/12/2027,4:00 PM,UTC-5,Fee,,1 DR,8.00,3/2/27",
]
pieces = st.sampled_from(
    ["", "0", "9" * 40, "9" * 5000, "-5", "²", "\n", "000101", "0001", "S", "D", "V", "88,", ":61:"]
)


@settings(fuzz, max_examples=3 * fuzz.max_examples)
@given(st.sampled_from(STATEMENTS), st.lists(st.tuples(st.integers(0, 999), pieces | cells), min_size=1, max_size=3))
def test_a_statement_with_any_damage_gives_a_result_or_a_refusal(statement, damage):
    parts = re.findall(r"</?\w+>|[0-9]{1,6}|[A-Za-z]+|[\s\S]", statement)
    for place, piece in damage:
        parts[place % len(parts)] = piece
    try:
        understood(Upload("fuzz", "".join(parts).encode()), ZoneInfo("America/New_York"))
    except Refusal as refusal:
        assert all(line.startswith("fuzz") for line in str(refusal).split("\n"))


@fuzz
@given(st.integers(0, 10**15), st.sampled_from([",.", ".,", " ,", "'."]), st.sampled_from(["{}", "${}", "{} €"]))
def test_an_amount_comes_back_to_the_cent_however_it_is_written(cents, marks, form):
    written = f"{cents // 100:,}".replace(",", marks[0]) + f"{marks[1]}{cents % 100:02d}"
    members = read_members(Upload("fuzz", f"id;gf_requirement\nA;{form.format(written)}".encode()))
    assert members["A"].gf_requirement == cents


@fuzz
@given(st.text("[]{}:,-?&*!<|>'\"%#\n\t a1\\", max_size=30) | st.text(max_size=10))
def test_any_text_gives_a_document_of_text_or_a_refusal(text):
    with suppress(Refusal):
        assert isinstance(parse_yaml(text, "fuzz"), str | list | dict | None)
