import pytest

from playbook.calendar import chicago
from playbook.decisions import Decision
from playbook.gates import Electorate, Gate, Proposal
from playbook.model import Refusal
from playbook.roster import Person
from store.editions import load_edition

NOW = chicago("2027-03-10 09:30")
PEOPLE = [
    *(Person(id=office, roles=(office,)) for office in ("president", "cco", "legal", "compliance", "riskco")),
    Person(id="risk-and-finance", roles=("cro", "cfo")),
    Person(id="deputy", deputy_for="president"),
    *(Person(id=f"board-{n}", roles=("board",)) for n in range(4)),
    *(Person(id=f"dmc-{firm}", roles=("dmc",), firm=firm) for firm in ("ALFA", "BRVO", "CHRL")),
]


class Ballot:
    def __init__(self, name, edition="ccus-2026", quorums=None, **details):
        self.electorate = Electorate({person.id: person for person in PEOPLE}, quorums or {})
        times = dict.fromkeys(("opened_at", "opened_wall_time", "due"), NOW)
        quorum, proposal = load_edition(edition).gates[name], Proposal(title="", summary="")
        self.gate = Gate(
            id="G", case="D", step="", name=name, quorum=quorum, proposal=proposal, digest="d", **times, **details
        )

    def vote(self, person, office=None, verdict="approve"):
        office = office or self.electorate.roster[person].roles[0]
        decision = Decision(
            realm="", workflow="D", gate="G", proposal="d", person=person, office=office, verdict=verdict, reason="Why"
        )
        self.gate = self.electorate.cast(self.gate, decision, "key", NOW, NOW)
        return self.electorate.outcome(self.gate)


def test_a_person_with_two_offices_counts_once():
    ballot = Ballot("declare")
    assert [ballot.vote("risk-and-finance", "cro"), ballot.vote("president")] == ["open", "open"]
    with pytest.raises(Refusal, match="Second vote"):
        ballot.vote("risk-and-finance", "cfo")
    assert ballot.vote("cco") == "approved"


def test_a_deputy_votes_in_the_seat_and_the_seat_votes_once():
    ballot = Ballot("declare")
    ballot.vote("deputy", "president")
    with pytest.raises(Refusal, match="deputy has already voted in that seat"):
        ballot.vote("president")


def test_the_cftc_notice_takes_one_of_each():
    ballot = Ballot("release-cftc-notice")
    with pytest.raises(Refusal, match="Wrong office: legal is not enrolled as compliance"):
        ballot.vote("legal", "compliance")
    assert [ballot.vote("legal"), ballot.vote("compliance")] == ["open", "approved"]


def test_a_committee_takes_a_majority_of_its_seats_and_a_tie_rejects():
    ballot = Ballot("use-surplus")
    verdicts = ["approve", "approve", "reject", "reject"]
    assert [ballot.vote(f"board-{n}", verdict=v) for n, v in enumerate(verdicts)] == [
        "open",
        "open",
        "open",
        "rejected",
    ]


def test_nothing_passes_on_its_proposers_vote_alone():
    ballot = Ballot("use-surplus", quorums={"board": 1}, proposer="board-0")
    assert [ballot.vote("board-0"), ballot.vote("board-1")] == ["open", "approved"]


def test_haircuts_wait_for_riskcos_input_whatever_it_is():
    ballot = Ballot("haircuts")
    assert [ballot.vote(f"board-{n}") for n in range(3)] == ["open"] * 3
    assert ballot.vote("riskco", verdict="reject") == "approved"


def test_under_ccd_any_one_body_suspends_and_riskco_decides_haircuts():
    assert Ballot("suspend", "ccd").vote("riskco") == "approved"
    with pytest.raises(Refusal, match="Wrong office"):
        Ballot("haircuts", "ccd").vote("board-0")


def test_someone_from_the_defaulting_firm_is_recused():
    with pytest.raises(Refusal, match="recused from G, being from ALFA"):
        Ballot("approve-close-out", recused=("ALFA",)).vote("dmc-ALFA")


def test_a_vote_stops_counting_when_its_person_is_revoked():
    ballot = Ballot("release-cftc-notice")
    ballot.vote("legal")
    ballot.electorate.roster["legal"] = ballot.electorate.roster["legal"].but(revoked=True)
    assert ballot.vote("compliance") == "open"
