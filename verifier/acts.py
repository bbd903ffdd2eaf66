"""Checks that each act which needs a gate had that gate's verdict first, and that no verdict is used twice."""

from collections import Counter

from verifier.chain import TYPED, Entry, require
from verifier.gates import Gate, Gates
from verifier.money.arithmetic import shares_in
from verifier.people import keys_of
from verifier.rules import limits_in
from verifier.signatures import Json

NEEDS = {
    "default.declared": "declare",
    "member.suspended": "suspend",
    "close-out.approved": "approve-close-out",
    "auction.awarded": "accept-auction",
    "loss.confirmed": "confirm-loss",
    "surplus.released": "use-surplus",
    "tear-up.voluntary": "partial-tear-up",
    "tear-up.partial": "partial-tear-up",
    "tear-up.full": "full-tear-up",
    "haircuts.payback": "haircuts",
    "contribution.added": "contribution",
    "contribution.limited": "contribution",
    "non-default-loss.allocated": "non-default-loss",
    "call.extended": "extend-deadline",
    "fund.resized": "resize-fund",
    "funds.released": "release-funds",
    "default.resolved": "good-standing",
    "test.signed-off": "sign-off",
    "loan.asked": "borrow",
    "loan.repaid": "repay",
    "sale.ordered": "sell-collateral",
}
FOLLOWS_A_REJECTION = {"default.not-declared": "declare", "surplus.refused": "use-surplus"}
RELEASES = ("release-cftc-notice", "release-report")


class Acts:
    def __init__(self, gates: Gates) -> None:
        self.gates, self.people, self.rules = gates, gates.people, gates.rules
        self.count = 0
        self.now: list[Gate] = []
        """The gates on which the present transaction acts."""
        self.unapproved: list[int] = []
        """Lines at which the installation's key was replaced with no gate."""
        self._locked = False
        self._revoked: set[str] = set()
        self._held: dict[str, tuple[int, Counter[str]]] = {}
        self._last_undoing = 0
        self._need_release: set[str] = set()
        """Defaults whose first public notice is still to come. Earlier versions published it without a gate."""
        self._reversed: set[tuple[str, str]] = set()
        self._days: dict[str, int] = {}

    def begin(self, last: Entry) -> None:
        """Start a transaction.

        Its last entry names the requests that it carries out, whose gates are then marked used.
        """
        self.now, self._revoked = [], set()
        for motion in last.workings.get("carried", ()):
            self._use(motion, "")

    def hear(self, entry: Entry) -> None:
        data = entry.data
        if name := NEEDS.get(entry.event):
            self._use(data.get("motion", entry.case), name)
        match entry.event:
            case event if event in FOLLOWS_A_REJECTION:
                self._use(entry.case, FOLLOWS_A_REJECTION[event], "rejected")
            case "close-out.approved":
                self._use(entry.case, "propose-close-out")
            case "notice.sent" if data["audience"] == "cftc":
                asked = [gate.name for gate in self.gates.of_case[entry.case] if gate.name in RELEASES]
                self._use(entry.case, asked[-1] if asked else RELEASES[0])
            case "default.opened" if entry.format >= TYPED:
                self._need_release.add(entry.case)
            case "notice.sent" if data["audience"] == "public" and entry.case in self._need_release:
                self._need_release.remove(entry.case)
                self._use(entry.case, "release-public-notice")
            case "haircuts.set":
                self._set_window(entry)
            case "recovery.anew":
                self._days.pop(entry.case, 0)
            case "roster.locked" | "gate.vote":
                self._locked = True
            case "roster.reopened":
                self._locked = False
            case "store.key-changed" if not self.now:
                self.unapproved.append(entry.seq)
            case "roster.changed" if self._locked and not self.people.is_drill and not self._revokes(data["person"]):
                self._by_motion(entry, "roster", "rules")
            case "rules.adopted" if self._locked and entry.format > 1:
                if limits_in(data["rules"]["edition"], data["policy"]) != limits_in(
                    self.rules.edition, self.rules.policy
                ):
                    self._by_motion(entry, "rules")
            case "cash.confirmed" if entry.case.startswith("M-"):
                self._use(entry.case, "")
            case "payout.held":
                self._held[data["payout"]["id"]] = entry.seq, shares_in(data["payout"]["amounts"])
            case "payout.released":
                (since, held), released = self._held.pop(data["payout"]["id"]), shares_in(data["payout"]["amounts"])
                cancelled = since < self._last_undoing and released < held
                require(cancelled or released == held, "it is not the payout that was held back.")
            case "entry.seconded" | "sale.undone" | "loan.undone" | "parent.undone":
                require(self.now, "it needs a second person's approval.")
            case "entry.undone" | "payment.reversed" if entry.format > 1:
                if not self.now:
                    self._follows_a_rejection(entry)
                self._last_undoing = entry.seq

    def end(self, entry: Entry) -> None:
        """The checks that need the whole transaction to have been read."""
        if entry.event == "gate.vote":
            self.gates.has_its_verdict(entry)
        elif entry.event == "positions.moved" and entry.case.startswith("R-"):
            require(any(gate.name == "partial-tear-up" for gate in self.now), "lots are torn up with no gate.")

    def _last(self, case: str, name: str, state: str) -> Gate:
        its = [gate for gate in self.gates.of_case[case] if name in ("", gate.name)]
        require(
            its and its[-1].state == state, f"it needs the gate {name or 'of its request'} to be {state} in {case}."
        )
        return its[-1]

    def _use(self, case: str, name: str, state: str = "approved") -> None:
        if (gate := self._last(case, name, state)) not in self.now:
            require(not gate.used, f"{gate.id} has been acted on already.")
            gate.used = True
            self.now.append(gate)
            self.count += 1

    def _follows_a_rejection(self, entry: Entry) -> None:
        """Check a reversal that has no approval: it must follow a rejected cash confirmation that names the payment."""
        its = self.gates.of_case[entry.data["motion"]]
        rejected = its and its[-1].state == "rejected" and "payments" in its[-1].facts
        require(rejected, "it needs a second person's approval.")
        if entry.event == "payment.reversed":
            gate, payment = its[-1], entry.data["payment"]["id"]
            asked = gate.facts["payments"]
            named = payment in asked and (payment in gate.objections or len(asked) == 1)
            require(named, f"nobody who rejected {gate.id} named the payment {payment}.")
            require((gate.id, payment) not in self._reversed, f"{gate.id} has been acted on already.")
            self._reversed.add((gate.id, payment))

    def _by_motion(self, entry: Entry, *names: str) -> None:
        """Require an approved request.

        Version 0.1.0 did not record which one it was, so there any unused one will do.
        """
        passed = (gate for gate in self.gates.all.values() if gate.state == "approved" and not gate.used)
        if entry.format == 1 and (gate := next((each for each in passed if each.name in names), None)):
            self._use(gate.case, gate.name)
        require(
            any(gate.name in names for gate in self.now), f"once the roster is locked this needs the gate {names[0]}."
        )

    def _revokes(self, person: Json) -> bool:
        """Whether a roster change is only a revocation, which needs no gate. The last officer may be let back in."""
        before = self.people.roster.get(person["id"])
        if person["revoked"]:
            self._revoked.add(person["id"])
        same = before and all(person[key] == before[key] for key in ("roles", "firm", "deputy_for", "subject"))
        same = same and before and person.get("recovery_key") == before.get("recovery_key")
        return bool(same and not keys_of(person) and person["id"] in self._revoked)

    def _set_window(self, entry: Entry) -> None:
        """Check that only a gate opens or lengthens a haircut window. A full tear-up's gate allows one final cycle."""
        days, before = entry.data["days"], self._days.get(entry.case, 0)
        self._days[entry.case] = days
        names = {gate.name for gate in self.gates.of_case[entry.case] if gate.state == "approved" and not gate.used}
        by_motion = any(gate.name == "haircuts" for gate in self.now) or (entry.format == 1 and before)
        if days > before and not by_motion and not (days == 1 and "full-tear-up" in names):
            self._use(entry.case, "haircuts")
