"""The recount of every gate, from the edition, the policy and the roster as they then stood."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from verifier import older
from verifier.affiliates import Affiliates
from verifier.chain import TYPED, Entry, require
from verifier.people import People
from verifier.rules import Rules, quorums_in
from verifier.signatures import Json, digest

COMMITTEES = ("board", "riskco", "dmc", "exchange-committee")


class Vote(NamedTuple):
    person: str
    office: str
    seat: str
    verdict: str
    via: str
    key: str


@dataclass(eq=False)
class Gate:
    id: str
    name: str
    case: str
    format: int
    quorum: Json
    proposal: Json
    digest: str
    proposer: str
    recused: set[str]
    excluded: set[str]
    floor: dict[str, int]
    """The votes that a committee needed before seats were removed."""
    votes: list[Vote] = field(default_factory=list)
    state: str = "open"
    used: bool = False
    """An approval covers one act."""
    facts: Json = field(default_factory=dict)
    """What the proposal says, as data."""
    objections: set[str] = field(default_factory=set)
    """The items that those who rejected it named."""

    @property
    def deciders(self) -> list[str]:
        return [*self.quorum["officers"], *self.quorum["committees"]]


class Gates:
    def __init__(self, people: People, rules: Rules) -> None:
        self.people, self.rules = people, rules
        self.affiliates = Affiliates()
        self.all: dict[str, Gate] = {}
        self.of_case: defaultdict[str, list[Gate]] = defaultdict(list)
        self.motions: dict[str, Json] = {}
        """The arguments of each request, by its id."""
        self._actions: dict[str, Json] = {}
        self._in_default: dict[str, str] = {}
        self._members: dict[str, str] = {}
        self._proposers: dict[str, str] = {}
        self._bidders: dict[str, set[str]] = {}

    def hear(self, entry: Entry) -> None:
        data = entry.data
        self.affiliates.hear(entry)
        match entry.event:
            case "motion.made":
                self._proposers[entry.case], self.motions[entry.case] = entry.actor, data["action"]["with"]
                self._actions[entry.case] = data["action"]
            case "default.opened":
                self._proposers[entry.case] = entry.actor
                if "action" in data:
                    self._members[entry.case] = data["action"]["member"]
            case "call.missed" if data["default"]:
                self._members[data["default"]] = data["call"]["member"]
            case "roster.changed" | "rules.adopted" if entry.format > 1:
                # A quorum does not fall while its gate is open.
                for gate in self.all.values():
                    if gate.state == "open":
                        gate.floor = {offices[0]: needed for offices, needed, _ in self._bodies(gate)}
            case "default.declared":
                self._in_default[entry.case] = data["member"]
            case "default.resolved" if data["outcome"] == "restored":
                del self._in_default[entry.case]
            case "auction.opened" if entry.format >= TYPED:
                self._bidders[entry.case] = {*data["invited"], *data.get("sponsors", {}).values()}
            case "auction.resumed" if entry.format >= TYPED:
                self._bidders[entry.case] = self._bidders.get(data["terms"]["replaces"], set())
            case "auction.bid":
                self._bidders.setdefault(entry.case, set()).add(data["member"])
            case "gate.opened":
                self._open(entry)
            case "gate.vote":
                self._vote(self._still_open(entry), data["signed"])
            case "gate.vote-struck":
                gate = self._still_open(entry)
                gate.votes = self._counted(gate)
            case "gate.withdrawn":
                passed = self.all.get(data["gate"])
                unused = passed if passed and passed.state == "approved" and not passed.used else None
                (unused or self._still_open(entry)).state = "withdrawn"
            case "gate.approved" | "gate.rejected":
                self._close(self._still_open(entry), entry.event.removeprefix("gate."), data["by"])

    def last(self, case: str, name: str) -> Gate:
        return [gate for gate in self.of_case[case] if gate.name == name][-1]

    def has_its_verdict(self, vote: Entry) -> None:
        """Check that a vote which decides its gate also closed it, in the same transaction."""
        if (gate := self.all[vote.data["gate"]]).state == "open":
            outcome = self._outcome(gate)
            require(outcome == "open", f"with this vote {gate.id} is {outcome}, and the journal does not say so.")

    def _open(self, entry: Entry) -> None:
        data = entry.data
        name, number = data["name"], data["gate"]
        require(number not in self.all, f"{number} was opened before.")
        # Votes are signed over the id, so the id must say which gate this is.
        require(number.rstrip("0123456789").rstrip("-") == f"{entry.case}.{name}", f"{number} is no {name} gate here.")
        require(digest(data["proposal"]) == data["digest"], f"the proposal of {number} does not match its digest.")
        edition = self.rules.of(entry.case)
        quorum = quorums_in(edition)[name]
        require(data["quorum"] == quorum, f"the quorum of {number} is not that of {edition['name']}.")
        failing = self.affiliates.of({*self._in_default.values(), self._members.get(entry.case, "")})
        firms = failing | self._bidders.get(entry.case, set())
        heard = firms - {"", *data["recused"]}
        require(not heard, f"people from {', '.join(sorted(heard))} are not recused from {number}.")
        if name == "declare" or entry.case.startswith("M-"):
            proposer = self._proposers[entry.case]
            require(data["proposer"] == proposer, f"it was {proposer} who proposed {number}.")
        excluded = set(data.get("excluded", ()))
        if name in ("roster", "rules"):
            excluded |= {data["proposer"], self.motions[entry.case].get("person")}
        barred = set(data["recused"]), excluded
        put = quorum, data["proposal"], data["digest"], data["proposer"]
        self.all[number] = Gate(number, name, entry.case, entry.format, *put, *barred, data.get("floor", {}))
        self.all[number].facts = self._facts(entry)
        self.of_case[entry.case].append(self.all[number])

    def _facts(self, entry: Entry) -> Json:
        """A proposal's content as data. It is empty for version 0.1.0, whose proposals were incomplete."""
        proposal, action = entry.data["proposal"], self._actions.get(entry.case)
        if entry.format < TYPED:
            return older.facts_of(entry.data["name"], proposal, bool(action)) if entry.format > 1 else {}
        facts: Json = proposal.get("facts", {})
        require(
            not action or facts["action"] == digest(action), "its proposal is not that of the request that was made."
        )
        return facts

    def _still_open(self, entry: Entry) -> Gate:
        number = entry.data["gate"]
        require(number in self.all, f"{number} was never opened.")
        gate = self.all[number]
        require((gate.state, gate.case) == ("open", entry.case), f"{number} is {gate.state}, in {gate.case}.")
        return gate

    def _vote(self, gate: Gate, signed: Json) -> None:
        """Check and count a vote whose signature has already been verified."""
        decision = signed["decision"]
        require(decision["realm"] == self.people.realm, "the decision was signed for another installation or drill.")
        person, office, verdict, via = (decision[key] for key in ("person", "office", "verdict", "via"))
        over = decision["workflow"], decision["gate"], decision["proposal"]
        require(over == (gate.case, gate.id, gate.digest), "the decision was signed for another proposal or case.")
        self.people.trusts(person, signed["key"], via)
        require(self._means_suffice(gate, via), f"{gate.id} demands a personal signature, and the console signed.")
        heard = gate.quorum["input"]
        require(office in (heard if verdict == "input" else gate.deciders + heard), f"{office} has no such say here.")
        principal = self.people.holder(person, office) or {}
        require(principal, f"{person} did not hold the office {office}.")
        firms = {self.people.roster[person]["firm"], principal["firm"]}
        require(not firms & gate.recused, f"{person} was recused from {gate.id}.")
        require(person not in gate.excluded, f"{person} proposed {gate.id} or is its subject, and may not vote on it.")
        seat = f"{office}/{principal['id']}" if office in COMMITTEES else office
        for earlier in self._counted(gate):
            # Giving one body's input and voting in another are different acts.
            apart = earlier.office != office and (earlier.office in heard or office in heard)
            require(earlier.person != person or apart, f"{person} votes twice on {gate.id}.")
            require(earlier.seat != seat, f"{earlier.person} has voted in that seat already.")
        gate.votes.append(Vote(person, office, seat, verdict, via, signed["key"]))
        gate.objections.update(decision.get("names", ()) if verdict == "reject" else ())

    def _means_suffice(self, gate: Gate, via: str) -> bool:
        return via != "console" or gate.name not in self.rules.policy.get("personal_signatures", ())

    def _counted(self, gate: Gate) -> list[Vote]:
        """The votes that still count. One is dropped if its person, key or office is removed while the gate is open."""

        def stands(vote: Vote) -> bool:
            person = self.people.roster[vote.person]
            gone = person["revoked"] or vote.key in person["old_keys"] or person["firm"] in gate.recused
            return bool(
                not gone and self.people.holder(vote.person, vote.office) and self._means_suffice(gate, vote.via)
            )

        return list(filter(stands, gate.votes))

    def _bodies(self, gate: Gate) -> list[tuple[list[str], int, int]]:
        """Each body that can decide: its offices, the votes that it needs, and its seats."""
        quorum, set_by_policy = gate.quorum, self.rules.policy["quorums"]
        if officers := quorum["officers"]:
            return [(officers, quorum["votes"], len(officers) if quorum["votes"] > 1 else 1)]
        seats = {committee: self.people.seats(committee) for committee in quorum["committees"]}
        needed = {name: set_by_policy.get(name, count // 2 + 1) for name, count in seats.items()}
        return [([name], max(needed[name], gate.floor.get(name, 0)), count) for name, count in seats.items()]

    def _outcome(self, gate: Gate) -> str:
        votes = self._counted(gate)
        carried = refused = False
        for offices, needed, seats in self._bodies(gate):
            ayes = {vote.person for vote in votes if vote.office in offices and vote.verdict == "approve"}
            noes = sum(vote.office in offices and vote.verdict == "reject" for vote in votes)
            carried |= len(ayes) >= needed and ayes != {gate.proposer}
            refused |= noes > max(seats - needed, 0)
        if carried:
            return "approved" if {vote.office for vote in votes}.issuperset(gate.quorum["input"]) else "open"
        return "rejected" if refused else "open"

    def _close(self, gate: Gate, said: str, by: list[str]) -> None:
        verdict = "approve" if said == "approved" else "reject"
        voters = [v.person for v in self._counted(gate) if v.verdict == verdict and v.office in gate.deciders]
        word = "approval" if said == "approved" else "rejection"
        require(set(by) <= set(voters), f"{gate.id} is said to be {said} by someone who signed no {word} that counts.")
        needs = " or ".join(f"{needed} of {', '.join(offices)}" for offices, needed, _ in self._bodies(gate))
        needs += "".join(f", the input of the {body}" for body in gate.quorum["input"])
        count = f"it takes {needs}, and more than its proposer. It has {', '.join(voters) or 'nobody'}"
        require(self._outcome(gate) == said, f"on a recount {gate.id} is not {said}: {count}.")
        require(by == voters, f"{gate.id} was {said} by {', '.join(voters)}.")
        gate.state = said
