from contextlib import closing

import pytest

from activities.catalogue import catalogue
from activities.drill.facilitation import DrillAction
from activities.drill.injections import InjectAbsence, InjectDefault, InjectMissedPayment, InjectPriceMove
from activities.drill.participants import InviteMember, InvitePerson
from activities.drill.sign_off import AskForSignOff
from activities.runtime.consequences import transaction
from drills.loading import load_drill
from drills.stage import prepare
from playbook.calendar import chicago
from playbook.model import Refusal
from playbook.signatures import PrivateKey
from store.database import Store, sqlite_url
from tests.rig import POSITIONS, WEDNESDAY, fails, played, scenario
from tests.serverless import worked_out


def event(at, do, **keys):
    return {"at": f"2027-03-{at}", "do": do, **keys}


def when(journal, name):
    return [f"{entry.at:%d %H:%M}" for entry in journal if entry.event == name]


def store_of(folder, live_at=None):
    store, drill = Store(sqlite_url(folder / "dmp.db")), scenario(folder, defaults=[fails("ALFA", 1)], **POSITIONS)
    prepare(store, load_drill(drill), PrivateKey.generate(), live_at)
    return closing(store)


async def test_planned_events_delay_a_declaration_move_a_deadline_and_bring_two_more_defaults(tmp_path):
    events = [
        event("10 09:00", "inject-absence", person="cfo", hours=2),
        event("10 09:00", "inject-absence", person="cco", hours="1.5"),
        event("10 12:00", "inject-missed-payment", member="DLTA"),
        event("10 15:30", "inject-wire-outage", hours=2),
        event("12 10:00", "inject-default", member="ECHO", unpaid_house=1000),
    ]
    result, journal = await played(tmp_path, defaults=[fails("ALFA", 40_000_000)], events=events)
    assert [(each["member"], each["declared_at"][8:16]) for each in result["defaults"]] == [
        ("ALFA", "10T10:30"),
        ("DLTA", "11T09:00"),
        ("ECHO", "12T10:00"),
    ]
    assert result["defaults"][0]["assessment_due"] == "2027-03-11T09:00:00-06:00"
    assert when(journal, "wait.escalated") == ["10 10:00"]
    assert {entry.actor for entry in journal if entry.event == "drill.injected"} == {"facilitator"}
    assert not when(journal, "drill.refused")


async def test_a_failed_auction_leaves_positions_open_and_price_moves_compound_on_them(tmp_path):
    events = [event(at, "inject-price-move", symbol="BTC-JUN27", percent=-1) for at in ("10 10:00", "10 11:00")]
    events.append(event("10 09:00", "inject-failed-auction"))
    defaults = [fails("ALFA", 0, close_out={"auction": {"bids": [{"member": "BRVO", "ask": 500_000}]}})]
    result, journal = await worked_out(tmp_path, defaults=defaults, events=events, **POSITIONS)
    assert when(journal, "auction.bid")
    assert len(when(journal, "drill.auction-spoiled")) == 1
    assert result["outcome"] == "positions-open"
    # 6,000 lots of 0.1 fall from 90,000 to 89,100 and then to 88,209.
    assert result["defaults"][0]["loss"] == {"house": "1074600.00"}
    assert when(journal, "loss.marked") == ["10 15:00"]


def test_a_live_store_takes_nothing_that_is_a_drills(tmp_path):
    kinds = [kind for kind in catalogue().values() if issubclass(kind, DrillAction)]
    assert AskForSignOff in kinds
    with store_of(tmp_path, chicago(WEDNESDAY)) as store:
        for kind in kinds:
            with pytest.raises(Refusal, match="This is a live store"), transaction(store, "facilitator") as tx:
                kind.model_construct().apply(tx)


def test_a_mistake_says_what_is_wrong_and_changes_nothing(tmp_path):
    mistakes = {
        "NOPE": [InjectDefault(member="NOPE"), InjectMissedPayment(member="NOPE"), InviteMember(member="NOPE")],
        'no contract "OIL"': [InjectPriceMove(symbol="OIL", percent=1)],
        'no person "cto"': [InjectAbsence(person="cto")],
        "Choose from president, cro": [InvitePerson(role="cto")],
        "like dmc-1": [InvitePerson(role="dmc", name="The chair")],
        "Nothing has been decided": [AskForSignOff()],
    }
    with store_of(tmp_path) as store:
        with store.read() as tx:
            version = tx.version
        for message, actions in mistakes.items():
            for action in actions:
                with pytest.raises(Refusal, match=message), transaction(store, "facilitator") as tx:
                    action.apply(tx)
        with store.read() as tx:
            assert tx.version == version
