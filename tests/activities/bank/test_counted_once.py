"""The same money counts once, other money counts too, and what the bank takes back pays nothing."""

from itertools import permutations

import pytest

from activities.bank.intake import take_in
from activities.payments import MatchPayment, RecordPayment
from playbook.model import Refusal
from playbook.requests import Credit
from store.records import Payment
from tests.statements import BEFORE, NEXT_MORNING, PAID, UNPAID, bai2, camt, entry, mt940

IMAD, UETR = "20270311QMGFT001000123", "eb6305c9-1f7f-49de-aed0-16487c27b42d"
HALF = ["500.00", "0.00"]


def rows(*lines, more=""):
    return "\n".join([f"Date,Bank Ref,Description,Amount{more}", *(f"03/{line[:2]}/2027{line[2:]}" for line in lines)])


def by_hand(reference, amount="500", call="C-000001"):
    return RecordPayment(call=call, amount=amount, reference=reference)


@pytest.mark.parametrize("hand_first", [True, False])
@pytest.mark.parametrize(
    ("reference", "statement"),
    [
        (IMAD, camt(entry(amount="500", details=f"<Refs><ClrSysRef>{IMAD}</ClrSysRef></Refs>"))),
        (IMAD, camt(entry(amount="500", more=f"<NtryRef>{IMAD}</NtryRef>"))),
        (IMAD, rows("11,HB-1,FEDWIRE OBI=C-000001 IMAD: 0311QMGFT001000123,500")),
        (IMAD.lower(), rows(f"11,HB-1,C-000001,500,{IMAD}", more=",Fed Key")),
        ("20270311 QMGFT001 000123", bai2(f"195,50000,Z,HB-1,,C-000001 IMAD {IMAD[:9]}\n88,{IMAD[9:]}")),
        (UETR, camt(entry(amount="500", details=f"<Refs><UETR>{UETR}</UETR></Refs>"))),
        (UETR.upper(), mt940(":61:270311C500,NTRFC-000001//HB-1", f":86:/UETR/{UETR[:20]}", UETR[20:], closing="500,")),
        ("E2E-4471", camt(entry(amount="500", details="<Refs><EndToEndId>E2E-4471</EndToEndId></Refs>"))),
        ("004471", rows("11,4471,C-000001,500")),
    ],
)
def test_a_wire_recorded_by_hand_is_the_same_wherever_the_statement_shows_it(desk, reference, statement, hand_first):
    steps = [lambda: desk.do(by_hand(reference)), lambda: desk.take(statement)]
    for step in 2 * (steps if hand_first else steps[::-1]):
        step()
    assert (desk.calls, len(desk.payments)) == (HALF, 1)


def test_a_wire_recorded_by_hand_is_then_known_by_the_banks_number_too(desk):
    desk.do(by_hand(IMAD))
    desk.take(rows(f"11,HB-1,C-000001 {IMAD},500"), mt940(":61:270311C500,NTRFC-000001//HB-1", closing="500,"))
    assert (desk.calls, len(desk.payments)) == (HALF, 1)


def test_a_second_wire_with_its_own_imad_is_other_money(desk):
    desk.do(by_hand(IMAD))
    desk.take(rows(f"11,HB-2,C-000001 {IMAD[:-1]}4,500"))
    assert desk.calls == PAID


def test_a_credit_that_nothing_tells_from_a_known_one_is_held(desk):
    desk.do(by_hand(IMAD))
    desk.take(rows("11,HB-1,C-000001,500"))
    assert desk.calls == HALF
    assert desk.payments[1].why_unmatched.startswith(f"It has the amount, call and day of {IMAD}")


def test_one_wire_in_every_format_counts_once(new_desk):
    reports = [camt(entry(), kind="052"), bai2("195,100000,Z,HB-1,,C-000001"), rows("11,hb-1,WIRE C-000001,1000")]
    for order in permutations(reports):
        (desk := new_desk()).take(*order)
        desk.do(lambda tx: take_in(tx, [Credit(id="HB-1", amount="1000", reference="C-000001")]))
        assert (desk.calls, len(desk.payments)) == (PAID, 1)


@pytest.mark.parametrize("other", [{"day": "10"}, {"payer": "Charlie"}, {"text": "C-000002"}], ids=str)
def test_a_reference_that_repeats_with_another_day_payer_or_call_is_other_money(desk, other):
    first, second = entry(reference="0001"), entry(reference="0001", **other)
    desk.take(camt(first), camt(second))
    assert len(desk.payments) == 2
    assert desk.take(camt(second, first)) == "0 matched, 0 left to match, 2 seen before."


@pytest.mark.parametrize("reference", ["000000", "2.02703E+15", "202703110001230000", "#REF!", "NONREF"])
def test_zeros_and_damaged_numbers_identify_nothing(desk, reference):
    desk.take(
        rows(f"11,{reference},C-000001,1000"), rows(f"11,{reference},C-000002,1000", *[f"11,{reference},X,5"] * 2)
    )
    assert (desk.calls, [each.bank_references for each in desk.payments]) == (["paid", "paid"], [()] * 4)


@pytest.mark.parametrize(
    ("statement", "stored"),
    [
        (camt(entry()), {"id": "7fa62153f1e9145a345c", "text": "C-000001 Bravo", "bank_references": ["HB-1"]}),
        (
            "Date Posted,Description,Amount\n20270310,WIRE C-000001,1000",
            {"id": "79c3d9320467b861a718", "text": "WIRE C-000001"},
        ),
        (
            "Date,Trans Ref,Description,Amount\n03/11/2027,W7,C-000001,1000",
            {"id": "0522497f705afc0c279d", "text": "C-000001"},
        ),
        (
            rows("11,000000,C-000001,1000"),
            {"id": "dee17cb62cf6f904ee74", "text": "C-000001", "bank_references": ["000000"]},
        ),
        (camt(entry("C-000\n001", reference="")), {"id": "320d5c5b928a64051be7", "text": "C-000 001 Bravo"}),
    ],
)
def test_a_payment_that_the_first_release_imported_is_known_when_its_file_comes_again(new_desk, statement, stored):
    desk = new_desk(NEXT_MORNING)
    desk.do(lambda tx: tx.put(Payment(amount="1000", value_time=BEFORE, state="unmatched", **stored)))
    assert [desk.take(statement) for _ in range(2)] == ["0 matched, 0 left to match, 1 seen before."] * 2


CREDIT = "11,HB-1,WIRE IN C-000001,1000"
TAKEN_BACK = {
    "flagged": camt(entry("", side="DBIT", reference="HB-2", more="<RvslInd>true</RvslInd>")),
    "flagged under its reference": camt(entry("", side="DBIT", more="<RvslInd>true</RvslInd>")),
    "returned": camt(entry("", side="DBIT", reference="HB-2", details="<RtrInf><Rsn><Cd>FOCR</Cd></Rsn></RtrInf>")),
    "a debit that names the call": camt(entry(side="DBIT", reference="HB-2")),
    "a type code": bai2("552,100000,Z,HB-2,,"),
    "a deleted group": bai2("195,100000,Z,HB-1,,C-000001", status="2"),
    "RC": mt940(":61:270311C1000,NTRFNONREF//X9", ":86:C-000009", ":61:270311RC1000,NTRFC-000001", closing="0,"),
    "net of a fee": rows("11,HB-2,RETURN C-000001 LESS FEES,-985"),
    "unsigned": rows("11,HB-2,WIRE REVERSAL C-000001,1000"),
    "a status": rows("11,HB-1,WIRE IN C-000001,1000,Returned", more=",Status"),
    "pending": rows("11,HB-2,C-000001,-1000,Pending", more=",Status"),
    "an unknown word": rows("11,HB-2,C-000001,1000,Tilbake", more=",Type"),
}


@pytest.mark.parametrize("how", TAKEN_BACK)
def test_a_later_take_back_goes_before_a_second_person_once(desk, how):
    desk.take(rows(CREDIT))
    assert [desk.take(TAKEN_BACK[how]).count("ALERT") for _ in range(2)] == [1, 0]
    assert (desk.calls, [(each.verb, each.by) for each in desk.motions]) == (PAID, [("reverse-payment", "operator")])
    desk.approve()
    desk.take(rows(CREDIT), TAKEN_BACK[how])
    assert (desk.calls, desk.motions) == (UNPAID, [])


@pytest.mark.parametrize("how", TAKEN_BACK)
def test_an_earlier_take_back_holds_the_credit(desk, how):
    desk.take(TAKEN_BACK[how], rows(CREDIT), rows(CREDIT))
    assert (desk.calls, desk.motions) == (UNPAID, [])


def test_what_the_bank_took_back_cannot_be_matched_by_one_person(desk):
    desk.take(rows("11,HB-2,C-000001,-1000", CREDIT))
    for entered in (MatchPayment(payment=desk.payments[0].id, call="C-000001"), by_hand("HB-1", "1000")):
        with pytest.raises(Refusal, match="The bank has taken"):
            desk.do(entered)


def test_a_payment_by_hand_is_taken_back_too(desk):
    desk.take(rows("11,HB-2,C-000001,-1000"))
    desk.do(by_hand(IMAD, "1000"))
    desk.approve()
    assert desk.calls == UNPAID


@pytest.mark.parametrize(
    "other",
    [
        "11,HB-2,RETURN ITEM FEE C-000001,-15,Posted",
        "11,HB-2,REVERSAL C-000002,-1000,Posted",
        "11,HB-2,WIRE OUT,-1000,Posted",
        "11,HB-2,PAYROLL,-1000,Posted",
        "10,HB-2,REVERSAL,-1000,Posted",
        "11,HB-2,C-000001,1000,Rejected",
    ],
)
def test_other_money_takes_nothing_back(desk, other):
    desk.take(rows(f"{CREDIT},Posted", other, more=",Status"))
    assert (desk.calls, desk.motions) == (PAID, [])


@pytest.mark.parametrize("cut", range(3))
def test_a_wire_that_is_sent_again_after_its_return_pays(desk, cut):
    lines = ["10,HB-1,C-000001,1000", "10,HB-2,RETURN C-000001,-1000", "11,HB-3,C-000001,1000"]
    desk.take(rows(*lines[: cut + 1]), rows(*lines), camt(entry(side="DBIT", reference="HB-2", day="10")))
    desk.approve()
    assert (desk.calls, [each.bank_references for each in desk.payments if each.state == "matched"]) == (
        PAID,
        [("HB-3",)],
    )


def test_the_return_of_a_duplicate_leaves_the_first_payment_standing(desk):
    desk.take(rows("10,HB-1,C-000001,1000"), rows("11,HB-2,C-000001,1000"), rows("11,HB-3,C-000001,-1000"))
    assert (desk.calls, desk.motions, [bool(each.taken_back) for each in desk.payments]) == (PAID, [], [False, True])


def test_a_return_also_questions_an_entry_by_hand_that_no_statement_has_shown(desk):
    desk.do(by_hand("By phone", "1000"))
    desk.take(rows(CREDIT, "11,HB-2,RETURN C-000001,-1000"))
    desk.approve()
    assert desk.calls == UNPAID


def test_a_pending_return_holds_one_wire_and_not_the_one_sent_after_it(desk):
    lines = ["10,HB-1,C-000001,1000,Posted", "10,HB-2,C-000001,-1000,Pending", "11,HB-3,C-000001,1000,Posted"]
    desk.take(*[rows(*lines, more=",Status")] * 2)
    assert (desk.calls, desk.motions, [each.state for each in desk.payments]) == (PAID, [], ["unmatched", "matched"])
