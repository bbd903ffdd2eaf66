import json

import pytest

from activities.close_out import PlaceBid
from desk import close_out_views as views
from desk import member_views
from playbook.model import Refusal
from playbook.roster import Person
from store.files.tables import Rows
from store.records import Notice
from tests.bench import CASE, CAST

SWAP = "SWP-XBT-USD-M27"
AUCTION = {"method": "auction", "rounds": 1}


def test_a_late_unsigned_uninvited_or_defaulted_bid_is_refused_with_its_reason(bench):
    bench.carry_out(AUCTION | {"invite": ["BRVO", "CHRL", "DLTA"]})
    bench.fail("DLTA")
    good = bench.signed_bid("BRVO", 7_654_321)
    signed = json.loads(good.bid)
    forged = signed | {"bid": signed["bid"] | {"ask": "1.00"}}
    bench.write(good.apply)
    for action, reason in (
        (PlaceBid(member="BRVO", bid=json.dumps({"bid": signed["bid"]})), "Unsigned bid"),
        (PlaceBid(member="BRVO", bid=json.dumps(forged)), "signature does not match"),
        (PlaceBid(member="CHRL", bid=good.bid), "not enrolled to bid for CHRL"),
        (good, "received before"),
        (bench.signed_bid("ECHO", 7_654_321), "Uninvited: ECHO"),
        (bench.signed_bid("DLTA", 7_654_321), "DLTA is in default"),
        (bench.signed_bid("ALFA", 7_654_321), "ALFA is in default"),
    ):
        with pytest.raises(Refusal, match=reason) as refusal:
            bench.write(action.apply)
        assert "654" not in str(refusal.value)
    with pytest.raises(Refusal, match="CHRL can still bid"):
        bench.do("close-auction", auction="A-0001")
    bench.wait(minutes=120)
    with pytest.raises(Refusal, match="Late: A-0001 closed on Wed 2027-03-10 11:30"):
        bench.bid("CHRL", 1)
    (auction,) = bench.progress.auctions
    assert (auction.invited, auction.bidders) == (("BRVO", "CHRL", "DLTA"), ("BRVO",))


def test_a_replaced_bid_loses_its_place_and_each_bidder_learns_only_its_own_outcome(bench):
    bench.carry_out(AUCTION)
    bench.bid("BRVO", 1_111_000)
    bench.bid("CHRL", 2_222_000, 60)
    bench.bid("DLTA", 3_333_000)
    bench.bid("BRVO", 2_222_000)
    bench.do("decline-auction", auction="A-0001", member="ECHO", evidence="By phone")
    bench.do("close-auction", auction="A-0001")
    assert bench.loss() == 0, "the DMC has not accepted it yet"
    bench.decide()
    assert (bench.progress.auctions[0].awards, bench.loss()) == ({"CHRL": 60, "BRVO": 40}, 2_222_000)
    assert (bench.held(), bench.held("CHRL")[SWAP], bench.progress.state) == ({}, -16, "done")
    sent = bench.read(lambda tx: list(tx.all(Notice).values()))
    told = {member: " ".join(n.text for n in sent if n.to == member) for member in ("BRVO", "DLTA")}
    assert "888,800.00" in told["BRVO"] and "1,333,200" not in told["BRVO"] and "3,333" not in told["BRVO"]
    assert "not accepted" in told["DLTA"] and "888,800" not in told["DLTA"] and "CHRL" not in told["DLTA"]
    assert bench.read(lambda tx: member_views.auctions_for(tx, "DLTA"))[0].outcome == "Your bid was not accepted."


def test_a_bidding_firm_is_kept_from_the_reserve_and_the_bids_and_a_firm_that_saw_them_cannot_bid(bench):
    bench.write(lambda tx: [CAST.add(tx, f"dmc-{firm}", "dmc", firm) for firm in ("BRVO", "ECHO")])
    bench.propose(AUCTION | {"invite": ["BRVO"], "lots": [{"reserve": "4444000"}]})
    for _ in ("propose", "approve"):
        assert "4444000" in bench.gate().proposal.text and "BRVO" in bench.gate().recused
        bench.decide()
    bench.bid("BRVO", 1000)
    bench.do("close-auction", auction="A-0001")
    gate = bench.gate()
    assert "dmc-BRVO" not in bench.read(lambda tx: [person.id for person in tx.electorate.awaited(gate)])
    shown = bench.read(
        lambda tx: repr([member_views.auctions_for(tx, "BRVO"), views.progress(tx, CASE), tx.all(Notice)])
    )
    assert "4444000" not in shown and "4,444" not in shown
    bench.decide(approve=False)
    assert (bench.states, bench.loss()) == (["failed"], 0)
    with pytest.raises(Refusal, match="invites ECHO"):
        bench.propose(AUCTION | {"invite": ["ECHO"]})
    bench.write(lambda tx: tx.put(tx.get(Person, "dmc-1").but(firm="BRVO")))
    bench.write(lambda tx: tx.put(tx.get(Person, "dmc-2").but(firm="BRVO")))
    with pytest.raises(Refusal, match="the DMC has 2 of the 3 votes"):
        bench.propose(AUCTION)


def test_each_lot_has_its_own_auction_and_only_an_unsold_one_gets_another_round(bench):
    lots = [{"name": "swaps", "symbols": [SWAP], "reserve": "500"}, {"name": "rest"}]
    bench.carry_out({"method": "auction", "lots": lots, "invite": ["BRVO"]})
    files = bench.read(
        lambda tx: [make(tx, "A-0001", "BRVO") for make in (member_views.portfolio_csv, member_views.bid_template)]
    )
    assert [file.decode().replace('"', "").split()[1:] for file in files] == [
        [f"{SWAP},swap,1,40,90250"],
        ["A-0001,BRVO,100,"],
    ]
    form = member_views.read_bid(Rows("bid", [{"auction": "A-0001", "member": "BRVO", "percent": "100", "ask": "501"}]))
    assert form.ask == 501_00
    bench.bid("BRVO", 501)
    bench.bid("BRVO", -7000, auction="A-0002")
    bench.wait(hours=2)
    bench.decide()
    bench.bid("BRVO", 500, auction="A-0003")
    bench.mark({SWAP: 90150})
    bench.wait(hours=2)
    bench.decide()
    rounds = [(a.lot, a.round, a.state) for a in bench.progress.auctions]
    assert rounds == [("swaps", 1, "failed"), ("rest", 1, "awarded"), ("swaps", 2, "awarded")]
    assert (bench.held(), bench.loss()) == ({}, -6500), "the mark after the invitation is the winner's"


def test_a_winner_that_fails_to_perform_is_replaced_by_the_next_bids_or_its_share_is_sold_again(bench):
    bench.carry_out(AUCTION)
    for member, ask, percent in (("BRVO", 1000, 50), ("CHRL", 2000, 60), ("DLTA", 3000, 40), ("ECHO", 500, 100)):
        bench.bid(member, ask, percent)
    bench.do("close-auction", auction="A-0001")
    bench.fail("ECHO")
    bench.decide(accepted=False)
    assert bench.gate().proposal.tables[1].rows == (("BRVO", "50%", "500.00"), ("CHRL", "50%", "1,000.00"))
    bench.decide()

    bench.do("fail-to-perform", auction="A-0001", member="BRVO", evidence="No margin came")
    assert (bench.held()["BTC-JUN27"], bench.loss(), bench.states) == (3000, 1000, ["reopened"])
    replace = bench.read(lambda tx: views.recommendation(tx, CASE)).legs[0]
    bench.carry_out(replace.model_dump())
    bench.decide()
    assert bench.progress.auctions[1].awards == {"CHRL": 10, "DLTA": 40}
    assert (bench.held(), bench.loss(), bench.progress.state) == ({}, 1000 + 200 + 1200, "done")

    bench.do("fail-to-perform", auction="A-0002", member="DLTA", evidence="No margin came")
    bench.carry_out(replace.model_dump())
    assert bench.states[-1] == "failed" and bench.held()["BTC-JUN27"] == 2400
    assert bench.read(lambda tx: views.recommendation(tx, CASE)).legs[0].method == "auction"
    bench.carry_out(AUCTION | {"invite": ["CHRL"]})
    bench.bid("CHRL", 5000, auction="A-0004")
    bench.do("close-auction", auction="A-0004")
    bench.decide()
    assert (bench.held(), bench.loss()) == ({}, 1200 + 5000)


def test_marks_that_come_back_from_a_winner_in_default_leave_its_own_loss(bench):
    bench.carry_out(AUCTION)
    bench.bid("ECHO", 5000)
    bench.wait(hours=2)
    bench.decide()
    bench.fail("ECHO")
    bench.mark({"BTC-JUN27": 89_990})
    assert bench.read(lambda tx: tx.ledger.case("D-0002").loss.house) == 6000_00
    bench.do("fail-to-perform", auction="A-0001", member="ECHO", evidence="It is in default")
    # ALFA bears the fall on its 6,000 lots again. ECHO is rid of it, and owes back the 5,000 that it was paid.
    assert (bench.loss(), bench.read(lambda tx: tx.ledger.case("D-0002").loss.house)) == (6000, 5000_00)
    assert bench.requests("book-changes")[-1].cash == {}


def test_a_winner_too_small_for_a_whole_lot_is_still_paid_its_share(bench):
    bench.carry_out(AUCTION)
    bench.bid("ECHO", 1_000_000, "0.0001")
    bench.bid("BRVO", 2_000_000)
    bench.wait(hours=2)
    bench.decide()
    assert [(trade.counterparty, len(trade.lots), trade.cost) for trade in bench.progress.trades] == [
        ("ECHO", 0, 1_00),
        ("BRVO", 4, 1_999_998_00),
    ]
