import json

import pytest
import typer
import xlsxwriter
from typer.testing import CliRunner

from desk.commands.books_check import check
from playbook.model import Refusal
from tests.rig import dmp_json


def run(path, *options):
    app = typer.Typer()
    app.command()(check)
    return CliRunner().invoke(app, [str(path), *options], catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("kind", "text", "understood"),
    [
        ("members", "Member;GF Requirement\n007;1.250.000,00", {"id": "007", "gf_deposit": "1250000.00"}),
        ("contracts", "Symbol,Type,Multiplier,Price\nBTC,Fut,0.001,9", {"kind": "future", "multiplier": "0.001"}),
        ("positions", "member,origin,account,symbol,long,short\nA,H,1,BTC,1,3", {"origin": "house", "quantity": -2}),
    ],
)
def test_a_file_is_known_by_its_header(tmp_path, kind, text, understood):
    (tmp_path / "export").write_text(text)
    document = json.loads(run(tmp_path / "export", "--json", "--extract"))
    assert document["kind"] == kind
    assert document[kind][0].items() >= understood.items()


def test_people_are_told_what_was_left_out_or_taken_as_zero(tmp_path):
    (tmp_path / "m.csv").write_text("id,gf_requirement,City\nA,1000,Chicago\nTotal,1000,")
    shown = run(tmp_path / "m.csv")
    for part in ("1,000.00", "so zero: house_margin", "members: City.", "totals or notes: 3."):
        assert part in shown


def test_the_sheets_of_a_workbook_are_checked_against_each_other(tmp_path):
    sheets = {"Members": "id,gf_requirement A,1", "Positions": "member,origin,account,symbol,quantity B,H,1,BTC,1"}
    with xlsxwriter.Workbook(tmp_path / "books.xlsx") as book:
        for name, text in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(text.split()):
                sheet.write_row(number, 0, row.split(","))
    with pytest.raises(Refusal, match=r'(?s)BTC sum to 1.*sheet Positions, row 2, member: unknown member "B"'):
        run(tmp_path / "books.xlsx")


def test_output_is_utf_8_in_any_locale(tmp_path):
    (tmp_path / "members.csv").write_text("id,name,gf_requirement\nA,Łódź,1", encoding="utf-8")
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert dmp_json("books", "check", tmp_path / "members.csv", env=plain)["members"][0]["name"] == "Łódź"
