import csv
import io

import polars as pl
import pytest
from pypdf import PdfReader

from desk.report.pdf import notice_pdf
from desk.report.tables import csv_of, frame_of
from store.records import Notice
from tests.rig import WEDNESDAY


def read(content):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))[1:]


@pytest.mark.parametrize("cell", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "\uff1d1+1", '="a",=1'])
def test_text_that_a_spreadsheet_would_run_gets_an_apostrophe(cell):
    assert read(csv_of(pl.DataFrame({"name": [cell]}))) == [[f"'{cell}"]]


def test_amounts_stay_exact_numbers_and_other_text_stays_as_it_is():
    rows = [("a=b; Łódź", -1, -5), ("007", 999_999_999_999_999, None)]
    assert read(csv_of(frame_of("name $amount #lots", rows))) == [
        ["a=b; Łódź", "-0.01", "-5"],
        ["007", "9999999999999.99", ""],
    ]


def pdf_of(text):
    notice = Notice(
        id="N-1", case="D", section="3.4", kind="k", audience="cftc", to="C", subject="S", text=text, at=WEDNESDAY
    )
    return PdfReader(io.BytesIO(notice_pdf(notice)), strict=True)


def test_western_letters_and_the_signs_of_pdf_itself_print_as_they_are():
    line = "Société (Générale) \\ € 5 endstream"
    assert pdf_of(line).pages[0].extract_text().split("\n")[:2] == ["S", line]


def test_a_letter_that_the_typeface_lacks_is_named_and_the_exact_text_attached():
    pdf = pdf_of("Łódź 清")
    shown = pdf.pages[0].extract_text()
    assert "<U+0141>ód<U+017A> <U+6E05>" in shown and "<U+0141> LATIN CAPITAL LETTER L WITH STROKE" in shown
    assert pdf.attachments["notice.txt"] == ["S\n\nŁódź 清".encode()]


def test_a_long_notice_wraps_over_pages_and_loses_no_word():
    symbols = [f"BTC-{n:04d}" for n in range(1000)]
    pages = [page.extract_text() for page in pdf_of(" ".join(symbols)).pages]
    assert [word for page in pages for word in page.split() if word.startswith("BTC")] == symbols
    assert "page 3 of 3" in pages[-1]
