"""A member pays its assessment of 2,000,000 and its restoration of 5,000,000 in one wire."""

import pytest

from playbook.model import Refusal
from store.files.sources import Upload
from store.records import Payment
from tests.mistakes.test_undoing import undo, verifies


@pytest.fixture
def office(office_at):
    return office_at("assessed")


def its_calls(office, member="BRVO"):
    return office.calls("assessment")[member].id, office.calls("restoration")[member].id


def unpaid(office):
    return [office.owed(kind).get("BRVO", 0) for kind in ("assessment", "restoration")]


def take(office, reference, text, amount):
    day = office.read(lambda tx: tx.now.date())
    rows = f"Date,Bank Ref,Description,Amount\n{day},{reference},{text},{amount}"
    return office.do("import-statement", statement=Upload("statement.csv", rows.encode())).message


def test_a_wire_that_names_both_calls_and_is_their_sum_pays_both_once(office):
    text = " ".join(its_calls(office))
    assert take(office, "HB-1", text, 7_000_000).startswith("1 matched")
    assert take(office, "HB-1", text, 7_000_000).endswith("1 seen before.")
    assert (unpaid(office), office.paid_out) == ([0, 0], {})
    assert verifies(office)


def test_a_wire_that_is_short_is_held_and_a_person_says_which_call_is_paid_first(office):
    assessment, restoration = its_calls(office)
    take(office, "HB-1", f"{assessment} {restoration}", 6_999_975)
    [held] = office.read(lambda tx: list(tx.all(Payment).values()))
    assert "have USD 7,000,000.00 unpaid, which is not this amount" in held.why_unmatched
    office.dmp("payment", "match", held.id, restoration, "--also", assessment)
    assert unpaid(office) == [0, 25]


def test_a_wire_by_hand_is_known_in_the_statement_and_is_undone_as_one(office):
    assessment, restoration = its_calls(office)
    office.dmp("payment", "record", restoration, "7m", "--reference", "HB-1", "--also", assessment)
    assert take(office, "HB-1", assessment, 7_000_000).endswith("1 seen before.")
    assert unpaid(office) == [0, 0]
    undo(office, "payment", "HB-1")
    assert unpaid(office) == [2_000_000, 5_000_000]
    assert verifies(office)


def test_a_debit_of_one_call_s_part_puts_the_wire_before_a_second_person(office):
    assessment, restoration = its_calls(office)
    take(office, "HB-1", f"{assessment} {restoration}", 7_000_000)
    assert "ALERT: the bank has reversed" in take(office, "HB-2", assessment, -2_000_000)
    office.decide("correction")
    assert unpaid(office) == [2_000_000, 5_000_000]


def test_another_member_s_call_or_an_amount_that_does_not_reach_is_refused(office):
    (assessment, restoration), (of_alfa, _) = its_calls(office), its_calls(office, "ALFA")
    wire = {"call": restoration, "reference": "HB-1"}
    with pytest.raises(Refusal, match=f"{of_alfa} is no unpaid call of BRVO"):
        office.do("record-payment", amount="7000000", also=[of_alfa], **wire)
    with pytest.raises(Refusal, match=f"leaves nothing for {restoration} after {assessment}"):
        office.do("record-payment", amount="2000000", also=[assessment], **wire)
    assert unpaid(office) == [2_000_000, 5_000_000]
