"""The record of one drill that reaches haircuts, a tear-up and reimbursement, with names that mean harm."""

import csv
import io
import re
import zipfile
from contextlib import closing
from html import unescape
from pathlib import Path

import pytest
import yaml
from pypdf import PdfReader

from desk.report.files import write_whole
from desk.report.page import report_html
from hosting.home import open_store
from hosting.settings import load_settings
from playbook.gates import Gate
from playbook.members import Member
from playbook.records import Call, Tranche
from store.audit import verify
from store.bills import bills_of, burden_of
from tests.browser import PHONE, chromium, faults, needs_browser, new_page
from tests.rig import CASES, POSITIONS, dmp, dmp_json, fails, scenario
from tests.serverless import serverless

NAMES = {"ALFA": "Łódź Futures", "BRVO": "<script>alert(1)</script>", "CHRL": "=1+1"}


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    with (CASES / "members.csv").open() as file:
        members = [row | {"name": NAMES.get(row["id"], row["name"])} for row in csv.DictReader(file)]
    case = yaml.load((CASES / "recovery" / "reimbursement.yaml").read_text(), yaml.BaseLoader)
    folder = tmp_path_factory.mktemp("record")
    dmp("drill", "run", scenario(folder, **case | POSITIONS | {"members": members}), "--out", folder / "out")
    return folder / "out"


@pytest.fixture
def tx(record):
    """What a test changes here is not saved."""
    with closing(open_store(load_settings(home=record / "state"))) as store, store.read() as view:
        yield view


def words(page, section=None):
    part = re.search(rf'<section id="{section}">.*?</section>' if section else r"<body>.*", page, re.DOTALL)[0]
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", part)).split())


def page_in(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def rows(folder, name):
    return list(csv.DictReader(io.StringIO((folder / "tables" / f"{name}.csv").read_text(encoding="utf-8-sig"))))


def test_the_page_says_drill_then_the_outcome_then_who_bears_the_loss(record):
    text = words(page_in(record))
    assert text.startswith("DRILL")
    assert "Positions in default were torn up" in text[:300]
    assert (
        "Loss, in USD 58,800,000.00 The defaulter paid 15,000,000.00 The clearinghouse bears 6,000,000.00 "
        "Other members bear 37,800,000.00 Still uncovered 0.00"
    ) in text


def test_the_page_needs_no_other_file_and_names_stay_text(record):
    page = page_in(record)
    assert not re.search(r'<(script|link|img|iframe)|src=|href="[^#]|url\([^#]|@import', page)
    assert NAMES["BRVO"] in words(page, "bills")


def test_the_chart_has_each_layer_in_the_order_of_the_plan(record):
    assert (
        "Parent's commitment 3,000,000.00 Other members' Guaranty Fund deposits 10,000,000.00 Clearinghouse's surplus "
        "1,000,000.00 Assessments on other members 30,000,000.00 Met by haircuts 200,000.00"
    ) in words(page_in(record), "waterfall")


def test_a_bill_is_deposit_assessment_and_haircuts_less_what_was_repaid(record):
    figures = "5,000,000.00 15,000,000.00 1,714,040.85 2,814,040.85 18,900,000.00 4 paid"
    assert f"BRVO {figures}" in words(page_in(record), "bills")
    bills = {row["member"]: row for row in rows(record, "bills")}
    assert (bills["BRVO"]["net"], bills["CHRL"]["name"]) == ("18900000.00", "'=1+1")


def test_the_tables_hold_every_row_behind_the_recovery_s_totals(record):
    text = words(page_in(record), "recovery")
    assert "2027-03-25 -200,000.00 510,300.00 0.00 310,300.00 2,310,300.00 2,000,000.00 0.00" in text
    assert "in all 8 9,540" in text and "in all 4,200,000.00" in text
    assert sum(abs(int(row["quantity"])) for row in rows(record, "tear-ups")) == 9540
    cut = {(r["member"], r["origin"]): int(r["haircut"].replace(".", "")) for r in rows(record, "haircuts")[::-1]}
    passed_on = sum(int(r["haircut"].replace(".", "")) for r in rows(record, "customer-haircuts"))
    assert passed_on == cut["BRVO", "customer"] > 0


def test_the_evidence_for_a_step_is_the_line_of_the_journal_that_shows_it(record):
    text, lines = words(page_in(record), "plan"), (record / "journal.jsonl").read_text().splitlines()
    (number,) = re.findall(r"The CFTC's receipt is recorded \w+ \S+ \S+ CDT (\d+)", text)
    assert '"event":"cftc.received"' in lines[int(number) - 1]
    assert "§3.10 Tear-ups Followed" in text and "§3.3 Testing Begun" in text


def test_a_section_is_not_complete_while_a_duty_has_no_entry(tx, monkeypatch):
    journal = [entry for entry in tx.journal() if entry.event != "cftc.received" and entry.section != "3.10"]
    monkeypatch.setattr(tx, "journal", lambda: journal)
    text = words(report_html(tx), "plan")
    assert "§3.4 Clearing member default Not complete" in text
    assert "The CFTC's receipt is recorded Not yet for D-0001" in text
    assert "§3.10 Tear-ups Not reached" in text


def test_a_vote_shows_its_reason_and_whether_it_came_by_the_console(tx):
    gate = tx.get(Gate, "D-0001.confirm-loss")
    tx.put(gate.but(votes=(gate.votes[0].but(via="console", reason="<b>Checked</b>"),)))
    text = words(report_html(tx), "decisions")
    assert "CRO approved as CRO, on the console, 16:00 <b>Checked</b>" in text
    assert "Legal approved as Legal, scripted" in text


def test_a_live_store_s_page_does_not_say_drill_and_an_unconfirmed_loss_is_not_covered(tx):
    tx.put(tx.realm.but(kind="live"))
    tx.ledger.recoveries.clear()
    tx.ledger.update("D-0001", met_revision=None, borne={}, recovery="")
    page = report_html(tx)
    assert "DRILL" not in page
    assert "Its loss is not yet met" in words(page) and "Not met yet 61,200,000.00" in words(page, "waterfall")


def test_a_thousand_members_make_a_small_page_that_still_names_the_one_who_is_behind(tx):
    shares = {f"M{n:04d}": 100 * (1000 - n) for n in range(1000)}
    for member in shares:
        tx.put(Member(id=member, gf_requirement=1))
    tx.ledger.update("D-0001", borne={"survivors_gf": Tranche(bears=shares, drawn=shares)})
    call = next(call for call in tx.ledger.calls.values() if call.kind == "restoration")
    tx.put(Call(**dict(call) | {"id": "C-9", "member": "M0999", "paid": 0, "missed": True}))
    page = report_html(tx)
    assert len(page) < 150_000
    assert re.search(r"M0999 1\.00 .{,20} 1 overdue .* 984 other members .* In all 500,500\.00", words(page, "bills"))


def test_the_cftc_notice_is_there_as_text_and_as_pdf(record):
    text, pdf = ((record / "notices" / f"D-0001-cftc-1_notice.{kind}") for kind in ("txt", "pdf"))
    assert "Łódź Futures" in text.read_text(encoding="utf-8")
    assert PdfReader(pdf, strict=True).attachments["notice.txt"] == [text.read_bytes()]
    assert list((record / "notices").glob("N-*_R-0001_statement_BRVO.txt"))


def test_report_writes_again_into_the_same_folder_and_the_zip_holds_the_same_files(record, tmp_path):
    def files():
        return {str(path.relative_to(record)) for path in record.rglob("*.*") if "state" not in path.parts}

    before = files()
    dmp_json("report", "--home", record / "state", "--out", record, "--zip", tmp_path / "record.zip")
    with zipfile.ZipFile(tmp_path / "record.zip") as archive:
        assert set(archive.namelist()) == files() == before
        assert verify(archive.read("journal.jsonl")).kind == "drill"


def test_another_store_s_record_is_never_written_over(record, tmp_path):
    (tmp_path / "journal.jsonl").write_text("another\n")
    assert "another installation" in dmp("report", "--home", record / "state", "--out", tmp_path, status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["journal.jsonl"]


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def half(path, content):
        path.write_text("ha")
        raise OSError("No space left on device")

    (tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises(OSError, match="No space"):
        write_whole(tmp_path / "report.html", b"half")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_two_writes_of_one_file_at_once_both_succeed(tmp_path, monkeypatch):
    def overtaken(path, content):
        monkeypatch.undo()
        path.write_bytes(content)
        write_whole(tmp_path / "report.html", b"the other")

    monkeypatch.setattr(Path, "write_bytes", overtaken)
    write_whole(tmp_path / "report.html", b"this one")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["this one"]


async def test_an_unpaid_assessment_counts_once_and_the_page_shows_the_auction_and_the_motion(tmp_path):
    auction = {"bids": [{"member": "BRVO", "ask": 1_000_000}, {"member": "CHRL", "ask": 7_654_321}]}
    loss = {"at": "2027-03-10 09:00", "do": "non-default-loss", "amount": 140_000, "reason": "A custodian failed"}
    keys = POSITIONS | {"defaults": [fails("ALFA", 40_000_000, close_out={"auction": auction})], "events": [loss]}
    async with serverless(tmp_path, non_payers=["ECHO"], **keys) as (stage, driver):
        await driver.play()
        with stage.installation.store.read() as tx:
            bills = bills_of(tx.ledger, tx.journal())
            burden, page = burden_of(tx.ledger, bills, tx.journal()), report_html(tx)
    assert (burden.loss, burden.elsewhere) == (41_140_000_00, 0)
    assert next(bill for bill in bills if bill.member == "ECHO").defaulted > 0
    assert "Awarded: BRVO 100%" in words(page, "close-out")
    assert "100% is paid 7,654,321.00 11.96%" in words(page, "close-out")
    assert "Allocate a non-default loss of USD 140,000.00 Operator Carried." in words(page, "decisions")
    assert "§3.8 Assessments Followed, with exceptions" in words(page, "plan")
    assert "Overdue." in words(page, "waits") and "still awaited" in words(page)[:2000]


def test_no_sentence_runs_into_the_next(record):
    text = re.sub(r"</?(b|code)>", "", page_in(record).partition("<body>")[2])
    assert re.findall(r"[a-z]\.[A-Z][a-z]+", text) == []


@needs_browser
async def test_a_phones_first_screen_has_the_summary_and_the_detail_is_folded_except_in_print(record):
    async with chromium() as browser:
        page = await new_page(browser, PHONE)
        await page.goto((record / "report.html").as_uri())
        summary, timeline = page.locator("#summary"), page.locator("#timeline table")
        box, text = await summary.bounding_box(), await summary.inner_text()
        assert box["y"] + box["height"] < PHONE["height"]
        assert all(words in text for words in ("Łódź Futures", "Who paid", "Haircuts cut gains", "What was late"))
        assert (await faults(page), await timeline.is_visible()) == ([], False)
        await page.emulate_media(media="print")
        assert await timeline.evaluate("table => table.checkVisibility()")
