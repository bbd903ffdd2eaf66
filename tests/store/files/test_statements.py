from datetime import date

import pytest

from playbook.calendar import chicago
from playbook.model import Refusal
from store.files.bank.released import read_statement
from store.files.tables import Upload
from tests.statements import bai2, mt940

VALUE_DATE = "<ValDt><Dt>2027-03-10</Dt></ValDt>"


def entry(amount, reference="", side="CRDT", status="<Cd>BOOK</Cd>", more=VALUE_DATE, details=""):
    return (
        f'<Ntry><Amt Ccy="USD">{amount}</Amt><CdtDbtInd>{side}</CdtDbtInd><Sts>{status}</Sts>{more}'
        f"<AcctSvcrRef>{reference}</AcctSvcrRef><NtryDtls>{details}</NtryDtls></Ntry>"
    )


def transaction(amount, text):
    return (
        f'<TxDtls><Refs><EndToEndId>NOTPROVIDED</EndToEndId></Refs><Amt Ccy="USD">{amount}</Amt>'
        f"<RltdPties><Dbtr><Pty><Nm>Bravo</Nm></Pty></Dbtr></RltdPties><RmtInf><Ustrd>{text}</Ustrd></RmtInf></TxDtls>"
    )


def camt(*entries, kind="053"):
    outer, inner = ("BkToCstmrStmt", "Stmt") if kind == "053" else ("BkToCstmrDbtCdtNtfctn", "Ntfctn")
    body = f"<{outer}><{inner}>{''.join(entries)}</{inner}></{outer}>"
    return read(f'<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.{kind}.001.08">{body}</Document>')


def read(text):
    return read_statement(Upload("statement", text.encode())).credits


def test_only_booked_credits_count():
    credits = camt(
        entry("1.50", status="BOOK", details=transaction("1.50", "CALL-1")),
        entry(2, side="DBIT"),
        entry(3, status="<Cd>PDNG</Cd>"),
        entry(4, more="<RvslInd>true</RvslInd>"),
    )
    assert [(c.amount, c.reference, c.payer, c.currency, c.value_date, c.value_time) for c in credits] == [
        (150, "CALL-1", "Bravo", "USD", date(2027, 3, 10), None)
    ]


def test_a_credit_that_the_statement_takes_back_is_left_out():
    details = transaction(5, "CALL-1")
    assert not camt(
        entry(5, "B1", details=details), entry(5, "B2", "DBIT", more="<RvslInd>1</RvslInd>", details=details)
    )


def test_a_batch_is_split_only_if_it_adds_up():
    details = transaction(3, "CALL-1") + transaction(3, "CALL-2")
    split = camt(entry(6, "B1", details=details))
    assert [(each.amount, each.reference) for each in split] == [(300, "CALL-1"), (300, "CALL-2")]
    assert split[0].id != split[1].id
    own = details.replace("<Refs>", "<Refs><AcctSvcrRef>T1</AcctSvcrRef>", 1)
    assert [each.bank_references for each in camt(entry(6, "B1", details=own))] == [("T1", "B1"), ("B1",)]
    assert not camt(entry(7, "B1", details=details))


def test_the_banks_reference_gives_one_id_in_every_format():
    timed = "<ValDt><DtTm>2027-03-10T22:59:00Z</DtTm></ValDt>"
    (notified,) = camt(entry(5, "B1", more=timed, details=transaction(5, "CALL-1")), kind="054")
    (stated,) = camt(entry("5.00", "B1"))
    (listed,) = read("Bank Ref,Amount\nB1,$5.00\nB1,$5.00")
    assert notified.id == stated.id == listed.id
    assert notified.value_time == chicago("2027-03-10 16:59")


def test_the_time_of_booking_counts_only_on_the_value_date():
    booked = [f"<BookgDt><DtTm>2027-03-{day}T16:00:00</DtTm></BookgDt>{VALUE_DATE}" for day in ("10", "09")]
    assert [each.value_time for each in camt(*(entry(5, more=more) for more in booked))] == [
        chicago("2027-03-10 16:00"),
        None,
    ]


def test_two_identical_rows_stay_two_and_keep_their_ids_in_a_longer_statement():
    rows = "3/10/2027,5,CALL-1\n" * 2
    first = [each.id for each in read(f"date,amount,reference\n{rows}")]
    later = [each.id for each in read(f"date,amount,reference\n3/9/2027,5,CALL-1\n{rows}")]
    assert len(set(first)) == 2
    assert later[1:] == first


@pytest.mark.parametrize(
    ("columns", "credit", "other"),
    [
        ("Amount", '"1,000.00"', "(7.00)"),
        ("Debit,Credit,Balance", ",1000,1000", "7,,993"),
        ("Amount,Cr/Dr", "1000,CR", "7,DR"),
        ("Amount,Type", "1000,Incoming Wire", "7,Wire Out"),
        ("Amount,Status", "1000,Posted", "7,Pending"),
        ("Amount,Reversal", "1000,no", "7,yes"),
        ("Amount,Description", "1000,", "7,Closing balance"),
    ],
)
def test_each_layout_of_a_table_gives_the_one_credit(columns, credit, other):
    rows = f"Value Date,Time,Reference,{columns}\n3/10/2027,4:59 PM,CALL-1,{credit}\n3/10/2027,,X,{other}"
    assert [(each.amount, each.reference, each.value_time) for each in read(rows)] == [
        (100000, "CALL-1", chicago("2027-03-10 16:59"))
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "declares a DTD"),
        ("<Document><BkToCstmrStmt>", "not well-formed"),
        ("<Document><CstmrCdtTrfInitn/></Document>", "not a camt.053"),
        ("date,reference\n2027-03-10,A", "the column amount is missing"),
        ("date,amount\nsoon,5", 'row 2: "soon" is not a date'),
        ("date,amount\n2027-03-10 10:00 XYZ,5", "in a time zone that is not known"),
        ("03/11/2027,1000.00,*,,WIRE C-000001", "has no header row"),
        ('<Document xmlns="urn:iso:std:iso:20022:tech:xsd:pain.001.001.09"/>', "is an ISO 20022 pain.001 message"),
        ("OFXHEADER:100\nDATA:OFXSGML", "is an OFX or QFX download"),
        ("!Type:Bank\nD03/11/2027", "is a QIF download"),
        ("%PDF-1.7", "is a PDF document"),
        ("<html><table>", "is a web page"),
        ('{"transactions": []}', "is JSON"),
        ("{1:F01BANKUS33AXXX}{2:I103BANKUS33XXXXN}{4:\n:20:A\n:32A:270311USD5,\n-}", "is a SWIFT MT103 message"),
        (bai2("195,5,Z,A,,B").rpartition("\n")[0], "a BAI2 file that was cut off"),
        (bai2("195,5,Z,A,,B").replace("16,195,5", "16,195,five"), 'line 4: "16,195,five,Z,A,,B" cannot be read'),
        (bai2().replace(",,,2/", ",,,3/"), "Only BAI version 2"),
        (bai2().replace("03,", "16,"), "line 3: a BAI2 record 16 cannot stand here"),
        (mt940(":61:270311X5,NTRF"), "line 5: .* cannot be read as the field :61:"),
        (mt940(":61:270311C5,001NTRF"), "part of a cent"),
    ],
)
def test_a_bad_statement_is_refused(text, cause):
    with pytest.raises(Refusal, match=cause):
        read(text)


def test_every_bad_entry_is_named():
    with pytest.raises(Refusal, match=r"(?s)entry 1: .*part of a cent.*entry 2: .*CdtDbtInd"):
        camt(entry("1.005"), entry(1, side="IN"))
