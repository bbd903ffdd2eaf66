"""One default's turns that the worked cases do not take."""

from store.records import Notice
from tests.rig import POSITIONS, fails, played
from tests.serverless import serverless, worked_out


def summaries(journal, event):
    return [entry.summary for entry in journal if entry.event == event]


async def test_each_rejection_leads_to_a_revised_proposal(tmp_path):
    rejected = [
        "release-cftc-notice",
        "release-public-notice",
        "suspend",
        "propose-close-out",
        "approve-close-out",
        "confirm-loss",
    ]
    result, journal = await played(tmp_path, defaults=[fails("ALFA", 100)], decisions={"reject_once": rejected})
    outcomes = {
        entry.data["gate"]: entry.event for entry in journal if entry.event in ("gate.approved", "gate.rejected")
    }
    assert {outcomes[f"D-0001.{name}"] for name in rejected} == {"gate.rejected"}
    assert {outcomes[f"D-0001.{name}-2"] for name in rejected if name != "suspend"} == {"gate.approved"}
    assert not summaries(journal, "member.suspended")
    assert [entry.case for entry in journal if entry.event == "cftc.received"].count("D-0001") == 1
    assert result["defaults"][0]["waterfall"] == {"house_margin": "100.00"}


async def test_the_earlier_editions_reject_pending_transactions_and_tell_the_other_party(tmp_path):
    pending = [{"id": "T1", "counterparty": "CHRL", "symbol": "BTC-JUN27", "quantity": 5}]
    async with serverless(tmp_path, edition="ccd", defaults=[fails("ALFA", 100)], pending=pending) as (stage, driver):
        await driver.catch_up()
        notices = await stage.installation.read(lambda tx: list(tx.all(Notice).values()))
    assert [notice.to for notice in notices if "T1: 5 of BTC-JUN27" in notice.text] == ["CHRL"]
    assert all(notice.subject.startswith("[DRILL]") and notice.text.startswith("DRILL") for notice in notices)


async def test_a_guarantee_counts_as_far_as_it_was_paid_by_its_deadline(tmp_path):
    result, _ = await worked_out(tmp_path, defaults=[fails("ALFA", 12_000_000, guarantor_pays=600_000)])
    waterfall = {
        "house_margin": "9000000.00",
        "guarantee": "600000.00",
        "excess": "500000.00",
        "gf_deposit": "1900000.00",
    }
    assert result["defaults"][0]["waterfall"] == waterfall


async def test_open_positions_are_marked_each_day_and_the_move_revises_the_loss(tmp_path):
    cycles = [
        {"date": "2027-03-10", "prices": {"BTC-JUN27": 80000}},
        {"date": "2027-03-12", "prices": {"BTC-JUN27": 82000}},
    ]
    result, journal = await worked_out(tmp_path, defaults=[fails("ALFA", 18_000_000)], cycles=cycles, **POSITIONS)
    assert summaries(journal, "loss.marked") == [
        "Its open positions lost USD 6,000,000.00 on 2027-03-10",
        "Its open positions gained USD 1,200,000.00 on 2027-03-12",
    ]
    assert (result["outcome"], result["defaults"][0]["waterfall"]["survivors_gf"]) == ("positions-open", "2800000.00")
    assert summaries(journal, "funds.paid-out") == ["Overpayments returned: USD 1,200,000.00 to be paid out"]


async def test_a_further_failure_joins_the_open_case_and_a_restored_member_can_default_again(tmp_path):
    defaults = [fails("ECHO", 100), fails("ECHO", 50, "2027-03-11 10:00"), fails("ECHO", 7, "2027-03-30 10:00")]
    events = [{"at": "2027-03-22 10:00", "do": "resolve", "case": "D-0001", "reason": "It has paid."}]
    result, _ = await worked_out(tmp_path, defaults=defaults, events=events)
    assert [(each["status"], each["loss"]) for each in result["defaults"]] == [
        ("restored", {"house": "150.00"}),
        ("declared", {"house": "7.00"}),
    ]


async def test_an_outage_and_an_extension_move_the_timers_that_are_running(tmp_path):
    events = [
        {"at": "2027-03-10 12:00", "do": "wire-outage", "until": "2027-03-10 20:00", "reason": "Fedwire is down"},
        {"at": "2027-03-10 13:00", "do": "closure", "day": "2027-03-11", "reason": "A day of mourning"},
        {
            "at": "2027-03-12 08:00",
            "do": "extend-deadline",
            "call": "C-000009",
            "until": "2027-03-12 11:00",
            "reason": "Its bank",
        },
    ]
    result, journal = await played(tmp_path, defaults=[fails("ALFA", 43_000_000)], events=events, non_payers=["ECHO"])
    first_miss = next(entry for entry in journal if entry.event == "call.missed")
    assert (first_miss.at.isoformat(), first_miss.data["call"]["id"]) == ("2027-03-12T11:00:00-06:00", "C-000009")
    assert result["defaults"][0]["restoration_due"] == "2027-03-12T17:00:00-06:00"
    assert summaries(journal, "cooling-off.set")[1] == "Cooling-off runs from 2027-03-10 to 2027-03-18"


async def test_with_no_positions_loaded_a_variation_file_marks_the_default(tmp_path):
    rows = [{"member": m, "origin": "house", "account": "H1", "amount": a} for m, a in (("ECHO", -70), ("BRVO", 70))]
    result, _ = await worked_out(
        tmp_path, defaults=[fails("ECHO", 100)], cycles=[{"date": "2027-03-11", "variation": rows}]
    )
    assert result["defaults"][0]["waterfall"] == {"house_margin": "170.00"}
