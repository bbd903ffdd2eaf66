"""Statements through the command line, and in a drill."""

import csv

from tests.commands import run, run_json
from tests.rig import fails, scenario
from tests.statements import camt, entry
from tests.stores import environment, live

UNKNOWN = "Date,Description,Amount,Way,Desk\n2026-03-11,C-000001,1000.00,IN1,Harbor 7\n2026-03-11,Fee,-15.00,OU1,\n"


def test_a_check_shows_each_row_and_column_and_changes_nothing(tmp_path, monkeypatch):
    store, settings, _ = live(tmp_path)
    for name, value in environment(settings).items():
        monkeypatch.setenv(name, value)
    (file := tmp_path / "bank.csv").write_text(f"Daily activity\n{UNKNOWN}")
    with store.read() as tx:
        before = tx.version
    shown = run_json("payment", "check", file)
    assert [(line["place"], line["outcome"]) for line in shown["lines"]] == [
        ("row 3", "held"),
        ("row 4", "debit"),
        ("row 1", "left out"),
    ]
    assert shown["columns"][3] == {"header": "Way", "meaning": "left out: not known", "unknown_values": ["IN1", "OU1"]}
    with store.read() as tx:
        assert tx.version == before
    store.close()
    said = ["--column", "Way=side", "--column", "Desk=ignore", "--value", "Way:IN1=credit", "--value", "Way:OU1=debit"]
    run("payment", "layout", file, "--bank", "Harbor Bank", *said)
    printed = run("payment", "check", file)
    assert all(words in printed for words in ("layout given for Harbor Bank", 'There is no call "C-000001"'))


def test_a_check_needs_no_installation(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bank.xml").write_text(camt(entry(), kind="052"))
    shown = run_json("payment", "check", "bank.xml")
    assert (shown["format"], [line["outcome"] for line in shown["lines"]]) == ("camt.052", ["credit"])
    assert [each.name for each in tmp_path.iterdir()] == ["bank.xml"]


def test_in_a_drill_nothing_held_is_matched_and_a_returned_wire_is_reversed(tmp_path):
    (tmp_path / "1.csv").write_text("Date,Text,Amount,Type\n3/11/27,C-000001,1000,Wire In\n3/11/27,C-000002,1000,Odd\n")
    (tmp_path / "2.xml").write_text(camt(entry(side="DBIT")))
    path = scenario(
        tmp_path,
        members=[{"id": each, "gf_requirement": 1000 * (each != "ALFA")} for each in ("ALFA", "BRVO", "CHRL")],
        clearinghouse={},
        non_payers=["BRVO", "CHRL"],
        defaults=[fails("ALFA", 2000, at="2027-03-10 10:00")],
        events=[
            {"at": f"2027-03-11 16:3{n}", "do": "import-statement", "statement": name}
            for n, name in enumerate(("1.csv", "2.xml"))
        ],
    )
    run("drill", "run", path, "--out", tmp_path / "out")
    with (tmp_path / "out/tables/calls.csv").open(encoding="utf-8-sig") as file:
        assert [row["paid"] for row in csv.DictReader(file)][:2] == ["0.00", "0.00"]
    payments = run_json("payment", "list", "--home", tmp_path / "out")
    assert [(each["state"], each["likely_call"]) for each in payments] == [("reversed", ""), ("unmatched", "C-000002")]
