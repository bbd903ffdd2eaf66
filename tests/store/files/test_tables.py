from contextlib import suppress
from datetime import date
from decimal import Decimal

import pytest

from playbook.calendar import Instant, chicago
from playbook.close_out.orders import Fill
from playbook.model import Frozen, Refusal
from playbook.money import Money
from store.files import limits
from store.files.books import read_members, read_prices
from store.files.columns import columns_of
from store.files.numbers import Notation
from store.files.tables import Rows, Upload, read_columns, read_table

CLEAN = "id,name,gf_requirement,house_margin\n007,Société Alfa,1250000,0\nNO,Bravo,500.25,40\nNA,Charlie,1,2\n"


class Dated(Frozen):
    day: date | None = None
    at: Instant | None = None


class Sum(Frozen):
    amount: Money


def file(content):
    return Upload("m.csv", content.encode() if isinstance(content, str) else content)


def refusal(content, read=read_members):
    with pytest.raises(Refusal) as raised:
        read(file(content))
    return str(raised.value)


def dated(source):
    return read_table(source, Dated)


@pytest.mark.parametrize("form", ["{:,.2f}", "${:,.2f}", "{:,.3f} EUR", "{:020,.2f}", "{:.6e}", "{:,.0f}"])
def test_cells_of_one_shape_read_as_each_would_alone(form):
    amounts = [Decimal(n) / 100 for n in (123456, 987654, 5000, 7000, 105, 909, 0, 10**15, 10**15 + 100, 9 * 10**15)]
    cells = [form.format(each) for each in amounts] + [f"({form.format(each)})" for each in amounts]

    def read(cells):
        return read_columns(Rows("t", [{"amount": cell} for cell in cells]), Sum).values["amount"].to_list()

    def alone(cell):
        with suppress(Refusal):
            return Notation(",", {}).read(cell, columns_of(Sum)[0])

    assert read(cells) == [alone(cell) for cell in cells]


def test_ids_stay_text_and_amounts_are_exact():
    members = read_members(file(CLEAN))
    assert {key: member.gf_deposit for key, member in members.items()} == {"007": 125000000, "NO": 50025, "NA": 100}
    assert members["007"].name == "Société Alfa"


SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "continental": CLEAN.replace(",", ";").replace("500.25", "500,25").replace("1250000", "1.250.000,00 €"),
    "sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "headers": CLEAN.replace("id,name,gf_requirement,house_margin", " Member ID,NAME,GF Requirement ($),House-Margin"),
    "title": 'Guaranty Fund, March\n\n"As of\nclose"\n' + CLEAN.replace("\nNO", "\n\n,,,\nNO"),
    "total": CLEAN + 'Total,,"1,250,501.25",42\n\nPrinted by Treasury\n',
    "total with a remark": CLEAN + "Total,3 members,1250501.25,42\n",
    "total without a label": CLEAN + ",,1250501.25,42\n",
    "subtotals": CLEAN.replace("\nNA", "\nSubtotal,,1250500.25,40\nNA") + "Subtotal,,1,2\nGrand Total,,,42\n",
    "accounting": CLEAN.replace("1250000,0", '" $1,250,000.00 ", $ -   '),
    "padded quotes": CLEAN.replace(",1250000,", ', "1,250,000" ,'),
    "trailing separators": CLEAN.replace("40\n", "40,,\n"),
    "index and notes": "".join(
        f"{n or ''},{row},{'ok' if n else 'Notes'}\n" for n, row in enumerate(CLEAN.splitlines())
    ),
    "protected zeros": CLEAN.replace("007", '="007"'),
}


@pytest.mark.parametrize("way", SAME)
def test_a_file_reads_the_same_however_it_was_saved(way):
    assert read_members(file(SAME[way])) == read_members(file(CLEAN))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("A,4.000", 'm.csv, row 2, gf_requirement: "4.000" could mean 4 or 4,000. Write 4000 or 4.00.'),
        ("A,1.005", "part of a cent"),
        ("A,1000.005", '"1000.005" holds part of a cent'),
        ("A,(500)", "-500.00 is negative"),
        ("A,lots", '"lots" is not a number'),
        ("A,1.5m", "not a number"),
        ("A,--5", "not a number"),
        ('A,"1,2,3"', "not a number"),
        ("A,1.23457E+11", "lost digits"),
        ("A,10000000000000.01", "above the largest amount"),
        ("A,#REF!", "spreadsheet's error"),
        ("A,", "row 2, gf_requirement: this is empty"),
        ("A,1,250,000", 'row 2: "250 000" is under no header'),
        ('A,1.50\nB,"1,50"', "different decimal marks"),
        ('A,"1\nB,2', "line 2: a quotation mark"),
        ("A,1\nA,2", 'row 3, id: "A" is listed twice, first in row 2'),
        ("A,1\nB,2\nTotal,4", "this total is 4.00, but the rows above add up to 3.00"),
        ("", "no member is listed"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(rows, cause):
    assert cause in refusal(f"id,gf_requirement\n{rows}\n")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,gf_requirement,house_margn\nA,1,5", "Did you mean house_margin?"),
        ("id,gf_requirement,Collateral\nA,1,5", '"Collateral" holds figures'),
        ("id,gf_requirement,excess (m)\nA,1,5", "Did you mean excess?"),
        ("id,gf_requirement,GF Requirement\nA,1,5", "both give gf_requirement"),
        ("id,gf_requirement,excess\nA,1,2\nB,1", "row 3, excess: the row ends before this column"),
        ("id,name\nA,B", "the column gf_requirement is missing"),
        ("Amounts in USD thousands\nid,gf_requirement\nA,1", "scales the amounts"),
        ("id;gf_requirement\nA;4,000", "could mean 4 or 4,000"),
        ("id,gf_requirement\nЛюди,1".encode("cp1251"), "line 2: the text is not all UTF-8"),
        ("id,gf_requirement\né,1\n".encode() + b"\xe9,1", "line 3: the text is not all UTF-8"),
        ("", "has no header row"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(content, cause):
    assert cause in refusal(content)


def test_a_column_marked_with_a_hash_is_left_out():
    assert read_members(file("id,gf_requirement,#Collateral\nA,1,5"))["A"].house_margin == 0


def test_a_member_may_be_named_total():
    assert list(read_members(file("id,name,gf_requirement\nA,,1\nB,,2\nTOTAL,Total Clearing,7"))) == ["A", "B", "TOTAL"]


def test_all_mistakes_are_listed_at_once_by_the_row_that_an_editor_shows():
    lines = refusal("Title\n\nid,gf_requirement,excess\nA,x,-1\n\nB,1,y\nB,1,1\nC/D,1,1").splitlines()
    assert [line.split(":")[0].removeprefix("m.csv, ") for line in lines] == [
        "row 4, gf_requirement",
        "row 4, excess",
        "row 6, excess",
        "row 7, id",
        "row 8, id",
    ]


def test_a_flood_of_mistakes_is_counted():
    lines = refusal("id,gf_requirement\n" + "".join(f"M{n},x\n" for n in range(250))).splitlines()
    assert lines[200:] == ["m.csv: and 50 more."]


@pytest.mark.parametrize(
    ("content", "price"),
    [
        ("symbol,price\nA,4.125", "4.125"),
        ('symbol,price\nA,"4,125"', "4125"),
        ("symbol;price\nA;0.001", "0.001"),
        ("symbol;price\nA;4.125\nB;0,5", "4125"),
        ("symbol;price\nA;4.125\nB;0.5", "4.125"),
        ("symbol,price\nA,1E-08", "0.00000001"),
        ("symbol,price\nA,(37.63)", "-37.63"),
    ],
)
def test_the_decimal_mark_is_decided_by_the_whole_file(content, price):
    assert read_prices(file(content))["A"] == Decimal(price)


def test_a_price_that_nothing_decides_is_refused():
    assert "could mean 4.125 or 4,125" in refusal("symbol;price\nA;4.125", read_prices)


@pytest.mark.parametrize("day", ["2027-03-04", "3/4/2027", "03/04/27", "4-Mar-27", '"March 4, 2027"', "04.03.2027"])
def test_dates_are_iso_us_or_named(day):
    assert dated(file(f"day,at\n{day},"))[0].day == date(2027, 3, 4)


def test_the_day_comes_first_only_where_the_file_shows_it():
    assert dated(file("day\n03/04/2027\n25/04/2027"))[0].day == date(2027, 4, 3)
    assert "its day or its month first" in refusal("day;at\n03/04/2027;", dated)
    assert "its day or its month first" in refusal("day\n03/04/2027\n25/04/2027\n04/25/2027", dated)


@pytest.mark.parametrize("at", ["2027-03-10 14:30", "3/10/2027 2:30 PM", "2027-03-10T20:30:00Z", "3/10/27 15:30 EST"])
def test_a_time_is_chicago_time_unless_it_says_otherwise(at):
    fills = read_table(file(f'trade,quantity,price,counterparty,at\n1,"1,200",9.5,B,{at}'), Fill)
    assert fills == [Fill(trade="1", quantity=1200, price="9.5", counterparty="B", at=chicago("2027-03-10 14:30"))]


def test_a_time_that_the_clock_change_skips_is_refused():
    assert "2027-03-14 02:30 does not exist" in refusal("at\n3/14/2027 2:30 AM", dated)


def test_inline_rows_read_like_a_file_but_refuse_any_unknown_key():
    rows = [{"id": "007", "gf_requirement": "1,000.50", "fcm": "no"}, {"id": "Total", "gf_requirement": 7}]
    members = read_members(Rows("s.yaml, members", rows))
    assert [(each.gf_requirement, each.fcm) for each in members.values()] == [(100050, False), (700, True)]
    with pytest.raises(Refusal, match='members, row 3: unknown key "colour"'):
        read_members(Rows("s.yaml, members", [*rows, {"id": "C", "gf_requirement": "1", "colour": "red"}]))


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(Refusal, match=r"absent\.csv: there is no such file"):
        read_members(tmp_path / "absent.csv")


def test_a_file_past_a_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as huge:
        huge.truncate(limits.TABLE_BYTES + 1)
    with pytest.raises(Refusal, match="limit of 64 MB"):
        read_members(tmp_path / "huge.csv")
    assert "limit of 200,000 rows" in refusal("id,gf_requirement" + "\n" * 200_002)
    assert "limit of 256 columns" in refusal("id,gf_requirement" + "," * 300)
