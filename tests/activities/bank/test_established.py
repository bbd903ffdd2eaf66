"""A row pays a call by itself only where the file establishes a booked credit."""

import csv
import io
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from activities.bank.layouts import DescribeLayout
from activities.payments import MatchPayment
from playbook.bank import Bank
from playbook.calendar import chicago
from playbook.model import Refusal
from tests.statements import NEXT_MORNING, PAID, UNPAID, bai2, camt, entry, mt940, mt942, upload

WIRE = ":61:2703110311C1000,00NTRFNONREF//HB-1"


def table(headers="", cells="", amount="1000.00", text="C-000001", date="03/11/2027"):
    return f"Date,Description,Amount{',' * bool(headers)}{headers}\n{date},{text},{amount}{',' * bool(headers)}{cells}"


def part(text, amount="1000.00", more=""):
    return f'<TxDtls><Amt Ccy="USD">{amount}</Amt>{more}<RmtInf><Ustrd>{text}</Ustrd></RmtInf></TxDtls>'


def balance(code, amount):
    kind = f"<Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>"
    return f'<Bal>{kind}<Amt Ccy="USD">{amount}</Amt><CdtDbtInd>CRDT</CdtDbtInd></Bal>'


def with_bank(desk, **bank):
    desk.do(lambda tx: tx.put(tx.realm.but(policy=tx.realm.policy.but(bank=Bank(**bank)))))


@pytest.mark.parametrize(
    "statement",
    [
        table(),
        table("Type", "Wire"),
        table("Type", "WIRE_INCOMING"),
        table("Type,Status,Currency", "Incoming Money Transfer,Posted,usd"),
        table("Indicator", "CRDT"),
        table("Dr/Cr,Type", "C,FWT"),
        table("BAI Code,Account Name,Card", "195,GUARANTY FUND,'5500000000000000'"),
        table("Posting Date,Status", ",Posted"),
        table("Originator,Beneficiary", "Bravo,The clearinghouse"),
        table("#Mood", "Pending"),
        table(amount="1000.00 CR"),
        table(amount="USD 1000.00"),
        table(text='"RESTORATION C-000\n001"'),
        "Date,Text 1,Text 2,Amount\n03/11/2027,RESTORATION C-00,0001 BRAVO,1000",
        "Date,Particulars,Withdrawals,Deposits,Balance\n03/11/2027,C-000001,,1000,1500\n03/11/2027,Fee,15,,1485",
        "Date,Memo,Amount,Running Bal.\n03/11/2027,Fee,-15,1485\n03/10/2027,C-000001,1000,1500",
        "Details,Posting Date,Description,Amount,Type,Check or Slip #\nCREDIT,03/11/2027,C-000001,1000,MISC_CREDIT,,",
        "Buchungstag;Verwendungszweck;Betrag;Währung\n11.03.2027;C-000001;1.000,00;USD",
        "Description,,Summary Amt.\nBeginning balance as of 03/10/2027,,500.00\nTotal debits,,0.00\n"
        "Ending balance as of 03/11/2027,,1500.00\n\nDate,Description,Amount,Running Bal.\n"
        "03/10/2027,Beginning balance as of 03/10/2027,,500.00\n03/11/2027,C-000001,1000.00,1500.00",
        camt(entry(), kind="052"),
        camt(balance("OPBD", 5), balance("CLBD", 1005), entry()),
        camt(entry("RESTORATION C-000\n001")),
        camt(entry("Restoration", more="<AddtlNtryInf>OBI C-000001</AddtlNtryInf>")),
        bai2("195,100000,Z,HB-1,,WIRE IN OBI=C-00\n88,0001 BRAVO"),
        bai2("195,100000,0,HB-1,C-000001/", summary="010,500,,,015,100500,,"),
        bai2("935,100000,S,100000,0,0,HB-1,/\n88,C-000001, BRAVO"),
        bai2("195,100000,,HB-1,C-000001,/").replace("\n", " "),
        mt940(WIRE, ":86:RESTORATION C-0000", "01 BRAVO"),
        mt940(WIRE, ":86:166?00GUTSCHRIFT?20SVWZ+C-000?21001?32BRAVO"),
        mt940(":61:270311CD1000,NTRFC-000001"),
        mt942(WIRE, ":86:C-000001"),
        mt940(WIRE, ":86:C-000001").encode("utf-16"),
    ],
)
def test_a_booked_credit_pays_its_call(desk, statement):
    desk.take(statement)
    assert desk.calls == PAID


@pytest.mark.parametrize(
    ("statement", "why"),
    [
        *(
            (table("Type", word), "It is a debit.")
            for word in ("WIRE_OUTGOING", "Check Paid", "ACH Debits", "S", "495")
        ),
        (table("BAI Code", "495"), "It is a debit."),
        (table(amount="1000.00 DR"), "It is a debit."),
        (table("Type", "Drawdown"), '"Drawdown" under "Type" is not known to mean a credit.'),
        (table("Type", "Bill Payment"), "is not known to mean a credit"),
        (table("Type", "Payment"), "could be money in or out"),
        (table("Type", "Wire") + "\n03/11/2027,Other,5,Wire Out", "could be money in or out"),
        (table("Dr/Cr", ""), 'The empty cell under "Dr/Cr"'),
        (table("Dr/Cr,Type", "CR,Wire Out"), "Its columns disagree"),
        (table("Indicator", "DBIT"), '"DBIT" under "Indicator" tells against a booked credit'),
        (table("Flag", "-1"), "could change what the row means"),
        (table("Cleared", "N"), "could change what the row means"),
        (table("Note", "Pending"), "tells against a booked credit"),
        (table("Category", "Outgoing vendor wire"), 'Its text says "Outgoing"'),
        (table("Notes", "Held for review"), 'Its text says "Held"'),
        (table("Bank Posting Indicator", "M"), "could change what the row means"),
        (table("Time (IST)", "10:00"), "may be in a time zone that is not known"),
        (table(text="C-000001 EUR 1000.00"), "It is in EUR"),
        (table(text="WIRE OUT C-000001"), 'Its text says "WIRE OUT"'),
        (table(text="PENDING - C-000001"), 'Its text says "PENDING"'),
        ("Outgoing wires\n" + table(), 'title says "Outgoing"'),
        (table("Transaction Status", "Pending"), "It is pending."),
        (table("Posting Date", ""), 'The empty cell under "Posting Date" may mean that it is not booked yet'),
        (table("Xyz", "") + "\n03/10/2027,Other,5,03/10/2027", "may mean that it is not booked yet"),
        (table("Beneficiary Name", "Bravo"), "may be whom it went out to"),
        (table(text="PRE-ADVICE C-000001"), 'Its text says "PRE-ADVICE"'),
        (table("Pending", "Y"), "It is pending."),
        (table("Status", "Under review"), "is not known to mean booked"),
        (table(date="Pending"), "tells against a booked credit"),
        (table().replace("Amount", "Amount (EUR)"), "It is in EUR"),
        (table().replace("Amount", "Amount in CHF"), "It is in CHF"),
        (table().replace("Amount", "Amount (XOF)"), "It is in XOF"),
        (table().replace("Amount", "Amount £"), "It is in GBP"),
        (table(amount="€1000.00"), "It is in EUR"),
        (table("Unit", "CAD"), "It is in CAD"),
        ("Currency: EUR\n" + table(), "It is in EUR"),
        (table("Currency", "Dollars"), "is not the code of a currency"),
        ("Description,Amount\nC-000001,1000", "no value date"),
        (table("Good From", "03/12/2027"), "could be its value time"),
        (table("Effective Date", "03/12/2027"), "has not come"),
        (table("Time,Time Zone", "10:00,Mars"), "is not a known time zone"),
        (table("Balance", "500") + "\n03/12/2027,Fee,-15,1485", "The balance in row 3 is 1,485.00"),
        (camt(entry()).replace("<Cd>BOOK</Cd>", "<Prtry>MEMO</Prtry>"), '"MEMO", is not BOOK'),
        (camt(entry(), kind="052").replace("BOOK", "PDNG"), "It is pending."),
        (camt(entry(details="<RtrInf/>")), "return of money that went out"),
        (camt(balance("OPBD", 5), balance("CLBD", 5), entry()), "The closing balance is 5.00"),
        (camt("<TxsSummry><TtlNtries><NbOfNtries>2</NbOfNtries></TtlNtries></TxsSummry>", entry()), "entries is 2"),
        (camt(entry(details=part("C-000001", "600") + part("Other", "500"))), "do not add up"),
        (bai2("495,100000,Z,HB-1,,C-000001"), "It is a debit."),
        (bai2("195,100000,1,HB-1,,C-000001"), "not all available"),
        (bai2("195,100000,V,270312,,HB-1,,C-000001"), "has not come"),
        (bai2("266,100000,Z,HB-1,,C-000001"), "return of money that went out"),
        (bai2("195,100000,Z,HB-1,,C-000001", status="4"), "marked as a test"),
        (bai2("195,100000,Z,HB-1,,C-000001", currency="CAD"), "It is in CAD"),
        (bai2("195,100000,Z,HB-1,,C-000001", off_by=1), "The control total of the account"),
        (bai2("195,100000,Z,HB-1,,C-000001", summary="010,500,,,015,500,,"), "The closing ledger balance"),
        (mt940(WIRE, ":86:C-000001", currency="EUR"), "It is in EUR"),
        (mt940(WIRE, ":86:C-000001", closing="0,00"), "The closing balance (line 7)"),
        (mt940(WIRE, ":86:C-000001").partition(":62F")[0], "it was cut off"),
        (mt940(WIRE.replace("C1000", "RD1000"), ":86:C-000001"), "return of money that went out"),
        (mt942(WIRE, ":86:C-000001", credits="2USD2000,00"), "The sum of credits"),
        (mt942(WIRE.replace("C1000", "EC1000"), ":86:C-000001"), "It is pending."),
    ],
)
def test_anything_less_pays_nothing_and_says_why(desk, statement, why):
    assert why in " ".join(line.why for line in desk.check(statement).lines)
    desk.take(statement)
    assert desk.calls == UNPAID


@pytest.mark.parametrize(
    ("statement", "time"),
    [
        ("Date Posted,Description,Amount\n20270310,C-000001,1000", "2027-03-10 17:00"),
        ("Dia,Description,Amount\n2027-03-10,C-000001,1000", "2027-03-10 17:00"),
        (table(date="2027-03-11T00:00:00Z"), "2027-03-11 17:00"),
        (table("Time", "5:20 PM ET"), "2027-03-11 16:20"),
        (table("Time", "5PM ET"), "2027-03-11 16:00"),
        (table("Time in New York", "17:20"), "2027-03-11 16:20"),
        (table("Time", "1620"), "2027-03-11 16:20"),
        (table("Time (ET)", "17:20"), "2027-03-11 16:20"),
        (table("Time UTC", "22:20"), "2027-03-11 16:20"),
        (table("Time (Pacific Time)", "15:40"), "2027-03-11 17:40"),
        (table("Heure,Fuseau", "23:20,Europe/Paris"), "2027-03-11 16:20"),
        (table("Time,Time Zone", "15:40:00,PST"), "2027-03-11 17:40"),
        (table("Time,TZ", "17:20,UTC-5"), "2027-03-11 16:20"),
        (table("Timestamp", "2027-03-11 17:20"), "2027-03-11 17:20"),
        ("All times are Eastern\n" + table("Time", "17:20"), "2027-03-11 16:20"),
        ("Received (EST),Description,Amount\n03/11/2027 5:20 p.m.,C-000001,1000", "2027-03-11 16:20"),
        (bai2("195,100000,V,270311,1015,HB-1,,C-000001"), "2027-03-11 10:15"),
        (mt942(WIRE, ":86:C-000001"), "2027-03-11 11:00"),
    ],
)
def test_the_value_time_is_the_banks_and_never_that_of_the_import(new_desk, statement, time):
    (desk := new_desk(NEXT_MORNING)).take(statement)
    assert [(each.state, each.value_time) for each in desk.payments] == [("matched", chicago(time))]


@pytest.mark.parametrize(
    "statement",
    [
        table("Time", "17:20"),
        bai2("195,100000,V,270311,1720,HB-1,,C-000001"),
        camt(entry(more="<BookgDt><DtTm>2027-03-11T17:20:00</DtTm></BookgDt>")),
    ],
)
def test_a_time_without_a_zone_is_in_the_banks(desk, statement):
    with_bank(desk, time_zone="America/New_York")
    desk.take(statement)
    assert (desk.calls, desk.payments[0].value_time) == (PAID, chicago("2027-03-11 16:20"))


@pytest.mark.parametrize(
    ("statement", "calls"),
    [
        (table(), PAID),
        (table("Account Number", "000555000"), PAID),
        (table("Account", "****5000"), PAID),
        (mt940(WIRE, ":86:C-000001"), PAID),
        (table("Account Number", "777000"), UNPAID),
        (table("Konto", "777000"), UNPAID),
        ("Account: 777000\n" + table(), UNPAID),
        (camt(entry(), account="777000"), UNPAID),
    ],
)
def test_only_the_account_that_calls_are_paid_to_counts(desk, statement, calls):
    with_bank(desk, accounts=["555000"])
    desk.take(statement)
    assert desk.calls == calls


@pytest.mark.parametrize(
    ("of_the_entry", "of_each"),
    [('<Chrgs><Rcrd><Amt Ccy="USD">15</Amt></Rcrd></Chrgs>', ""), ("", '<Chrgs><Amt Ccy="USD">7.50</Amt></Chrgs>')],
)
def test_a_batch_that_is_net_of_stated_charges_pays_each_call(desk, of_the_entry, of_each):
    parts = part("C-000001", more=of_each) + part("C-000002", more=of_each)
    desk.take(camt(entry(amount="1985.00", more=of_the_entry, details=parts)))
    assert desk.calls == ["paid", "paid"]


@pytest.mark.parametrize(
    ("text", "amount", "likely"),
    [
        ("C-000002", "985", "C-000002"),
        ("c-2", "1000", "C-000002"),
        ("From CHRL", "1000", "C-000002"),
        ("?", "1000", ""),
    ],
)
def test_a_held_credit_comes_with_its_likely_call(desk, text, amount, likely):
    assert [(line.outcome, line.call) for line in desk.check(table(text=text, amount=amount)).lines] == [
        ("held", likely)
    ]
    assert not desk.payments


def test_a_person_can_match_what_is_held(desk):
    desk.take(table("Type", "Drawdown"))
    desk.do(MatchPayment(payment=desk.payments[0].id, call="C-000001"))
    assert (desk.calls, desk.motions) == (PAID, [])


FOREIGN = "Dag;Hva;Sum;Vei;Stand\n11/03/2027;C-000001;1000,00;Inn;Ferdig\n11/03/2027;C-000002;1000,00;Ut;Ferdig"


def test_a_layout_is_said_once_and_frees_what_was_held(desk):
    def describe(**said):
        return desk.do(DescribeLayout(statement=upload(FOREIGN), bank="Fjord", **said))

    with pytest.raises(Refusal, match=r"the column amount is missing.*dmp payment layout"):
        desk.take(FOREIGN)
    describe(column=["Sum=amount"], dates="day-first")
    assert desk.take(FOREIGN) == "0 matched, 2 left to match, 0 seen before."
    describe(column=["vei=side", "Stand=status"], value=["Vei:Inn=credit", "Vei:Ut=debit", "Stand:Ferdig=booked"])
    assert desk.take(FOREIGN) == "1 matched, 0 left to match, 0 seen before."
    assert (desk.calls, [each.state for each in desk.payments]) == (PAID, ["matched", "dismissed"])
    desk.take("Dag;Hva;Sum;Vei;Stand\n11/03/2027;Ny C-000002;1000,00;Inn;Venter")
    assert (desk.calls, desk.check(FOREIGN).layout) == (PAID, "Fjord")


@pytest.mark.parametrize(
    ("said", "cause"),
    [
        ({"column": ["Summ=amount"]}, "Did you mean Sum"),
        ({"column": ["Sum=ammount"]}, "Did you mean amount"),
        ({"value": ["Inn=credit"]}, "HEADER:VALUE=MEANING"),
        ({"time_zone": "Mars"}, "not a time zone"),
        ({}, "nothing new"),
    ],
)
def test_a_mistake_in_a_layout_is_named(desk, said, cause):
    with pytest.raises(Refusal, match=cause):
        desk.do(DescribeLayout(statement=upload(FOREIGN), bank="Fjord", **said))


SIDES = {
    "Cr/Dr": ("CR", "DR", "DR"),
    "Type": ("Wire In", "Check Paid", "Reversal"),
    "Transaction Type": ("Wire", "WIRE_OUTGOING", "Return"),
    "BAI Code": ("195", "495", "552"),
    "Details": ("CREDIT", "DEBIT", "DEBIT"),
}
movements = st.fixed_dictionaries(
    {
        "Description": st.sampled_from(["C-000001", "C-000001", "C-000002", "Sundry"]),
        "side": st.sampled_from([0, 0, 1, 2]),
        "signed": st.booleans(),
        "amount": st.sampled_from(["1000.00", "1000.00", "985.00"]),
        "Status": st.sampled_from(["Posted", "Posted", "Posted", "Pending", "Returned", "Cancelled"]),
        "Currency": st.sampled_from(["USD", "USD", "USD", "EUR"]),
        "Value Date": st.sampled_from(["03/10/2027", "03/11/2027", "03/11/2027", "03/12/2027"]),
        "Time": st.sampled_from(["09:00", "12:00", "16:45"]),
        "Account": st.sampled_from(["555000", "555000", "555000", "777000"]),
    }
)


def paid_by(new_desk, rows):
    with_bank(desk := new_desk(), accounts=["555000"])
    csv.writer(text := io.StringIO()).writerows(rows)
    try:
        desk.take(text.getvalue())
    except Refusal:
        return set()
    return {call.id for call in desk.tx.ledger.calls.values() if call.paid}


@settings(derandomize=True, database=None, deadline=None, max_examples=int(os.environ.get("FUZZ_EXAMPLES", "25")))
@given(
    st.lists(movements, min_size=1, max_size=3),
    st.sampled_from(list(SIDES)),
    st.sets(st.sampled_from(["Status", "Currency", "Value Date", "Time", "Account", "Bank Ref"])),
    st.sampled_from(["Zork", "QQX", "Q", "Field 7", "7"]),
)
def test_no_renamed_column_and_no_unknown_word_pays_a_call_that_the_true_file_does_not(
    new_desk, rows, side, more, word
):
    headers = ["Date", "Description", "Amount", side, *sorted(more)]
    true = [headers]
    for number, row in enumerate(rows):
        amount = "-" * (row["signed"] and row["side"] > 0) + row["amount"]
        cells = row | {
            "Date": "03/10/2027",
            "Amount": amount,
            side: SIDES[side][row["side"]],
            "Bank Ref": f"HB-700{number}",
        }
        true.append([cells[header] for header in headers])
    places = [(0, column) for column in range(len(headers))]
    places += [
        (n + 1, headers.index(h)) for n in range(len(rows)) for h in (side, "Status", "Currency") if h in headers
    ]
    allowed = paid_by(new_desk, true)
    for row, column in places:
        changed = [list(each) for each in true]
        changed[row][column] = word
        assert paid_by(new_desk, changed) <= allowed, changed
