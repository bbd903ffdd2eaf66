import io
import zipfile
from datetime import date
from decimal import Decimal

import pytest
import xlsxwriter

from playbook.model import Frozen, Refusal
from store.files import limits
from store.files.books import read_books, read_members
from store.files.tables import Upload, read_table

HEADER = ["ID", "GF Requirement", "Excess"]


class Bid(Frozen):
    member: str
    percent: Decimal


def workbook(corner=(0, 0), **sheets):
    """A cell is a value, a value with its number format, or a formula with its stored result."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows, corner[0]):
                for column, cell in enumerate(cells, corner[1]):
                    value, extra = cell if isinstance(cell, tuple) else (cell, "General")
                    if str(value).startswith("="):
                        sheet.write_formula(row, column, value, None, extra)
                    else:
                        sheet.write(row, column, value, book.add_format({"num_format": extra}))
    return Upload("books.xlsx", content.getvalue())


def test_one_workbook_holds_the_three_tables():
    file = workbook(
        corner=(2, 1),
        Cover=[["Books of the day"]],
        Members=[["Title"], HEADER, [(7, "000"), 1234567890123.45, ("=1+1", 2)], ["NA", "$1,000.00", 0.1 + 0.2]],
        Contracts=[
            ["symbol", "kind", "multiplier", "price", "last trading day"],
            ["BTC", "future", 0.001, 4.125, (date(2027, 6, 4), "dd/mm/yy")],
        ],
        Positions=[["member", "origin", "account", "symbol", "long", "short"], ["007", "H", 1, "BTC", 5, 5]],
    )
    books = read_books(file, file, file)
    amounts = {key: (member.gf_requirement, member.excess) for key, member in books.members.items()}
    assert amounts == {"007": (123456789012345, 200), "NA": (100000, 30)}
    contract = books.contracts["BTC"]
    assert (contract.price, contract.last_trading_day) == (Decimal("4.125"), date(2027, 6, 4))
    assert books.positions.rows() == [("007", "house", "1", "BTC", 0, False)]


def test_a_percentage_is_read_as_it_is_shown():
    bids = read_table(workbook(Sheet=[["member", "percent"], ["A", (0.35, "0%")], ["B", 35]]), Bid)
    assert [bid.percent for bid in bids] == [35, 35]


@pytest.mark.parametrize(("stored", "shown"), [("#DIV/0!", "#DIV/0!"), ("", "#UNCALCULATED"), (0, "#UNCALCULATED")])
def test_a_formula_without_a_result_is_not_a_zero(stored, shown):
    with pytest.raises(Refusal, match=f'row 4, excess: "{shown}"'):
        read_members(workbook(corner=(2, 3), Sheet=[HEADER, ["A", 1, ("=1/0", stored)]]))


def test_a_zero_that_a_spreadsheet_worked_out_is_a_zero():
    written, saved = zipfile.ZipFile(io.BytesIO(workbook(Sheet=[HEADER, ["A", 1, ("=1-1", 0)]]).content)), io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        for name in written.namelist():
            archive.writestr(name, written.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert read_members(Upload("books.xlsx", saved.getvalue()))["A"].excess == 0


def merged(cells, value):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.merge_range("A1:D1", "Members")
        for row, own in enumerate([[*HEADER, "Insolvent"], ["A", 1], ["B", 2], ["C", 3]], 1):
            sheet.write_row(row, 0, own)
        sheet.merge_range(cells, value)
    return read_members(Upload("books.xlsx", content.getvalue()))


def test_a_merged_word_holds_for_each_of_its_rows():
    assert [member.insolvent for member in merged("D3:D4", "yes").values()] == [True, True, False]


@pytest.mark.parametrize(("cells", "where"), [("C3:C4", "row 4, excess"), ("B3:C3", "row 3, excess")])
def test_a_merged_amount_could_be_a_sum_and_is_refused(cells, where):
    with pytest.raises(Refusal, match=f"{where}: this cell is merged"):
        merged(cells, 5)


def test_two_sheets_that_fit_are_not_chosen_between():
    with pytest.raises(Refusal, match='"March" and "April" could each be the table'):
        read_members(workbook(March=[HEADER, ["A", 1]], April=[HEADER, ["A", 2]]))


def test_a_far_cell_is_refused_before_the_sheet_is_laid_out():
    with pytest.raises(Refusal, match="limit of 12,000,000 cells"):
        read_members(workbook(corner=(1_000_000, 16_000), Sheet=[HEADER]))


def test_expansion_is_limited_for_parts_and_for_shared_text(monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", limits.MB)
    padded = io.BytesIO(workbook(Sheet=[HEADER]).content)
    with zipfile.ZipFile(padded, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(limits.MB))
    for file in (Upload("padded.xlsx", padded.getvalue()), workbook(Sheet=[HEADER, *[["x" * 30_000]] * 40])):
        with pytest.raises(Refusal, match="limit of 1 MB once unpacked"):
            read_members(file)


def test_a_workbook_cut_short_is_refused():
    with pytest.raises(Refusal, match="is damaged"):
        read_members(Upload("books.xlsx", workbook(Sheet=[HEADER]).content[:-200]))
