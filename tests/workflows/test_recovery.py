"""Haircut days and tear-ups, in the turns that the worked cases do not take."""

import pytest

from activities.settlement import RecordSettlement
from activities.upkeep.books import LoadBooks
from playbook.calendar import chicago
from playbook.gates import Gate
from playbook.model import Refusal
from playbook.positions import net_by_symbol
from playbook.tasks import Task
from store.files.tables import Rows
from store.records import Notice
from tests.rig import CASES, POSITIONS, fails, rehearsal
from tests.serverless import serverless, worked_out

FIVE_MILLION_SHORT = [fails("ALFA", 66_000_000)]


def moves(**amounts):
    return [{"member": member, "origin": "house", "account": "H1", "amount": str(a)} for member, a in amounts.items()]


async def test_refused_haircuts_lead_to_a_final_cycle_and_a_full_tear_up_after_which_nothing_is_called(tmp_path):
    cycles = [{"date": "2027-03-10", "prices": {"BTC-JUN27": 89000}}]
    defaults = [*FIVE_MILLION_SHORT, fails("DLTA", 700, "2027-03-15 10:00")]
    async with rehearsal(tmp_path, defaults=defaults, cycles=cycles, decisions={"haircuts": "reject"}, **POSITIONS) as (
        stage,
        driver,
    ):
        await driver.play()
        ledger, positions = await stage.installation.read(lambda tx: (tx.ledger, tx.positions))
    assert [str(cycle.day) for cycle in ledger.recoveries["R-0001"].cycles] == ["2027-03-10"]
    assert positions.is_empty()
    assert ledger.fund("BRVO", "house_margin") == ledger.fund("ALFA", "customer_margin") == 0
    assert not [call for call in ledger.calls.values() if call.outstanding or call.case == "D-0002"]


async def test_late_prices_make_the_cycle_wait_and_escalate_and_a_bad_variation_file_is_refused(tmp_path):
    cycles = [{"date": "2027-03-10", "arrives": "2027-03-11 12:00"}]
    async with rehearsal(tmp_path, defaults=FIVE_MILLION_SHORT, cycles=cycles) as (stage, driver):
        installation = stage.installation

        async def record(**amounts):
            await installation.do(
                "operator", RecordSettlement(day="2027-03-10", variation=Rows("day.csv", moves(**amounts)))
            )
            await driver.catch_up()  # It cannot be checked against positions, so a scripted officer approves it.

        async def cycles_run():
            return await installation.read(lambda tx: tx.ledger.recoveries["R-0001"].cycles)

        await driver.catch_up()
        for time in ("15:00", "16:05"):
            await driver.move_clock(chicago(f"2027-03-10 {time}"))
            await driver.catch_up()
        for cause, amounts in (("zero", {"BRVO": 100, "CHRL": -99}), ("NOBODY", {"BRVO": 100, "NOBODY": -100})):
            with pytest.raises(Refusal, match=cause):
                await record(**amounts)
        assert not await cycles_run()
        assert "wait.escalated" in await installation.read(
            lambda tx: [entry.event for entry in tx.journal(case="S-0001")]
        )
        await record(BRVO=100, CHRL=-100)
        assert [cycle.haircuts for cycle in await cycles_run()] == [{"BRVO/house": 100_00}]
        with pytest.raises(Refusal, match="cannot be repeated"):
            await record(BRVO=100, CHRL=-100)


async def test_the_window_can_be_made_longer_while_it_runs_and_a_bankruptcy_ends_it(tmp_path):
    events = [
        {"at": "2027-03-11 10:00", "do": "haircut-days", "days": 6},
        {"at": "2027-03-11 10:01", "do": "haircut-days", "days": 5},
        {"at": "2027-03-11 11:00", "do": "contribute", "member": "CHRL", "amount": "6000000", "reference": "FED-7"},
        {"at": "2027-03-11 11:05", "do": "contribute", "member": "CHRL", "amount": "6000000", "reference": "FED-7"},
        {"at": "2027-03-11 12:00", "do": "cap-payback", "claims": {"BRVO": "300", "DLTA": "100"}, "cap": "200"},
        {"at": "2027-03-15 09:00", "do": "bankruptcy", "evidence": "A petition"},
    ]
    result, journal = await worked_out(tmp_path, defaults=FIVE_MILLION_SHORT, events=events)
    assert [cycle["date"][-2:] for cycle in result["cycles"]] == ["10", "11", "12", "15"]
    assert (result["outcome"], result["reimbursed"]) == ("full-tear-up", {"CHRL": "999800.00"})
    assert ["6 haircut days" in entry.summary for entry in journal if entry.event == "drill.refused"] == [True]


async def test_a_missed_pay_opens_a_default_whose_waterfall_pays_the_collects(tmp_path):
    cycles = [{"date": "2027-03-11", "variation": moves(BRVO=5_300_000, CHRL=-5_000_000, NEWM=-300_000)}]
    members = [
        {"id": "ALFA", "gf_requirement": 0},
        {"id": "BRVO", "gf_requirement": 0},
        {"id": "CHRL", "gf_requirement": 0},
        {"id": "NEWM", "gf_requirement": 0, "house_margin": 400_000},
    ]
    keys = {"members": members, "clearinghouse": {}, "cycles": cycles, "non_payers": ["NEWM"]}
    result, journal = await worked_out(tmp_path, defaults=[fails("ALFA", 1_000_000)], **keys)
    assert result["defaults"][1]["waterfall"] == {"house_margin": "300000.00"}
    paid = [(f"{entry.at:%H:%M}", entry.data["amounts"]) for entry in journal if entry.event == "funds.paid-out"]
    assert paid == [("16:59", {"BRVO/house": "4000000.00"}), ("17:00", {"BRVO/house": "300000.00"})]


async def test_the_board_sets_the_scope_and_sees_who_loses_which_lots(tmp_path):
    events = [{"at": "2027-03-10 16:00", "do": "propose-tear-up", "kind": "partial", "symbols": ["SWP-XBT-USD-M27"]}]
    cycles = [{"date": "2027-03-10", "prices": {"BTC-JUN27": 89000}}]
    keys = {"events": events, "cycles": cycles, "decisions": {"haircut_days": 1}, **POSITIONS}
    async with serverless(tmp_path, defaults=[fails("ALFA", 61_000_001)], **keys) as (stage, driver):
        await driver.play()
        journal, positions, notices = await stage.installation.read(
            lambda tx: (tx.journal(), tx.positions, tx.all(Notice))
        )
    proposals = [entry.data["proposal"] for entry in journal if entry.data.get("name") == "partial-tear-up"]
    assert proposals[0]["tables"][-1]["rows"] == [["CHRL", "H1", "SWP-XBT-USD-M27", "-40"]]
    assert len(proposals) == 2
    assert net_by_symbol(positions) == {}
    assert positions.filter(member="ALFA", origin="house").is_empty()
    statement = next(notice for notice in notices.values() if (notice.kind, notice.to) == ("statement", "BRVO"))
    assert "C1: gain 310000.00, haircut" in statement.text


async def test_after_five_haircut_days_a_later_loss_in_the_same_period_gets_no_sixth(tmp_path):
    members = [{"id": member, "gf_requirement": 0} for member in ("ALFA", "BRVO", "CHRL", "DLTA", "ECHO")]
    defaults = [fails("ALFA", 100), fails("DLTA", 40, "2027-03-17 09:30")]
    cycles = [{"date": "2027-03-10", "variation": moves(BRVO=500, CHRL=-500)}]
    keys = {"members": members, "clearinghouse": {}, "cycles": cycles, "decisions": {"haircut_days": 5}}
    result, _ = await worked_out(tmp_path, defaults=defaults, **keys)
    assert (len(result["cycles"]), result["outcome"], result["uncovered"]) == (5, "full-tear-up", "40.00")


async def test_an_extract_rules_out_haircuts_and_tear_ups_until_the_whole_book_is_loaded(tmp_path):
    held = [{"member": "ALFA", "origin": "house", "account": "H1", "symbol": "BTC-JUN27", "quantity": 5}]
    keys = POSITIONS | {"positions": held, "extract": True}
    async with rehearsal(tmp_path, defaults=FIVE_MILLION_SHORT, **keys) as (stage, driver):

        def standing(tx):
            gates = [gate.name for gate in tx.all(Gate).values() if gate.case == "R-0001"]
            return gates, [task.title for task in tx.all(Task).values() if task.is_open]

        await driver.catch_up()
        assert await stage.installation.read(standing) == ([], ["Load the whole book"])
        whole = LoadBooks(**{name: CASES / f"{name}.csv" for name in ("members", "contracts", "positions")})
        await stage.installation.do("operator", whole)
        await driver.rest()
        await driver.make(await stage.installation.read(driver.script.moves))  # A second person approves the load.
        await driver.rest()
        assert await stage.installation.read(standing) == (["haircuts"], [])
        with pytest.raises(Refusal, match="R-0001 is running"):
            await stage.installation.do("operator", whole.but(extract=True))


@pytest.mark.parametrize("petition_only", [False, True])
async def test_no_variation_is_called_after_an_order_for_relief_though_it_is_after_a_petition(tmp_path, petition_only):
    events = [{"at": "2027-03-10 10:00", "do": "bankruptcy", "evidence": "Filed", "petition_only": petition_only}]
    cycles = [{"date": "2027-03-10", "variation": moves(BRVO=6_000_000, CHRL=-6_000_000)}]
    result, journal = await worked_out(tmp_path, defaults=FIVE_MILLION_SHORT, events=events, cycles=cycles)
    assert (result["outcome"], result["cycles"][0]["haircuts"]) == ("full-tear-up", {"BRVO/house": "5000000.00"})
    assert any(entry.event == "call.made" and entry.data["kind"] == "pay" for entry in journal) == petition_only
    assert result["owed"] == ({} if petition_only else {"BRVO/house": "1000000.00"})
