"""The drills that look like the real thing: generated books, a pace, a story, and warnings of slips."""

import json

import polars as pl
import pytest

from drills.loading import bundled, load_drill
from drills.slips import slips_in
from playbook.model import Refusal
from playbook.positions import net_by_symbol
from tests.rig import POSITIONS, WEDNESDAY, dmp, fails, scenario


def test_the_invented_books_have_the_stated_size_and_are_the_same_each_time():
    books, again = load_drill("showcase").books, load_drill("showcase").books
    members = books.members.values()
    assert (len(members), books.accounts.height, net_by_symbol(books.positions)) == (25, 4000, {})
    assert sum(each.house_margin + each.customer_margin for each in members) == 250_000_000_00
    assert sum(each.gf_deposit for each in members) == 55_000_000_00
    in_credit = books.accounts.group_by("member").agg(pl.col("margin").clip(0).sum())
    assert dict(in_credit.iter_rows()) == {each.id: each.customer_margin for each in members}
    assert books.positions.equals(again.positions) and books.accounts.equals(again.accounts)


def test_totals_that_the_stated_members_exceed_are_refused(tmp_path):
    with pytest.raises(Refusal, match="invented: the 5 stated members leave too little"):
        load_drill(scenario(tmp_path, invented={"fund": 1000}, defaults=[fails("ALFA", 1)], **POSITIONS))


def test_the_showcase_goes_through_every_step_over_a_real_day_and_tells_it_as_a_story(tmp_path):
    run = dmp("drill", "run", "showcase", "--out", tmp_path, "--json")
    result, story = json.loads(run.stdout), run.stderr
    assert (result["outcome"], result["defaults"][0]["uncovered"]) == ("haircuts", "26865079.81")
    steps = (
        *("Wednesday 10 March 2027", "is declared in default", "Cooling-off runs", "The DMC is convened"),
        *("is suspended", "The CFTC has the notice", "as a hedge", "ALDER takes 216 customer accounts", "Awarded to"),
        *(
            "The loss is confirmed",
            "24 assessment calls",
            "Haircuts run",
            "Borrow USD 44,505,000",
            "5,436,469.81 is held back",
            "Cooling-off ended",
        ),
    )
    assert [step for step in steps if step not in story] == []
    assert not any(word in story for word in ("Warning", "ALERT", "refused", "Notice to", "Done:"))
    assert len(story.splitlines()) < 125
    dmp("audit", "verify", tmp_path / "journal.jsonl")
    times = {line[2:7] for line in story.partition("Thursday")[0].splitlines() if line[2:4].isdigit()}
    assert len(times) > 20 and min(times) == "07:40"
    summary = " ".join(dmp("drill", "run", "showcase", "--out", tmp_path).stdout.split())
    assert "Uncovered by the waterfall 26,865,079.81 Still uncovered at the end: USD 0.00" in summary


def test_likely_slips_are_told_before_the_drill_starts(tmp_path):
    close_out = {
        "auction": {"bids": [{"member": "BRVO", "ask": 4_200_000, "percent": 0.6}]},
        "to": "CHRL",
        "prices": {"BTC-JUN27": 8300, "ETH-JUN27": 2100},
    }
    path = scenario(
        tmp_path,
        defaults=[fails("ALFA", 1, close_out=close_out, votes=["head-of-clearing"])],
        cycles=[
            {"date": f"2027-03-{day}", "prices": {"ETH-JUN27": p}} for day, p in ((10, 1800), (11, 1100), (12, 110))
        ],
        events=[
            {"at": WEDNESDAY, "do": "inject-absence", "person": "cf0"},
            {"at": WEDNESDAY, "do": "inject-absence", "person": "dmc-2"},
            {"at": WEDNESDAY, "do": "inject-price-move", "percent": -0.2},
        ],
        **POSITIONS,
    )
    assert [slip.split(". ")[0] for slip in slips_in(load_drill(path))] == [
        "defaults[0].votes: head-of-clearing has no vote on a declaration under ccus-2026.",
        "defaults[0].close_out.prices: BTC-JUN27 at 8,300 is 0.092 times its last price, 90,000",
        "defaults[0].close_out.auction, the bid of BRVO: percent: 0.6 means 0.6%",
        "cycles[2].prices: ETH-JUN27 at 110 is 0.1 times its last price, 1,100",
        'events[0].person: "cf0" is not in the scripted cast, so this event may be refused',
        "events[2].percent: -0.2 means -0.2%",
    ]
    (taken := tmp_path / "out" / "state").mkdir(parents=True)
    (taken / "scenario").write_text("another")
    assert dmp("drill", "run", path, "--out", tmp_path / "out", status=2).stderr.count("Warning: ") == 6


def test_no_bundled_drill_is_warned_of():
    assert {name: slips for name in bundled() if (slips := slips_in(load_drill(name)))} == {}
