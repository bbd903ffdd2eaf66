"""Each act that needs a gate had it before it, and each approval covers one act."""

from verifier.chain import Entry, require
from verifier.gates import Gate, Gates

NEEDS = {
    "default.declared": "declare",
    "member.suspended": "suspend",
    "close-out.approved": "approve-close-out",
    "auction.awarded": "accept-auction",
    "loss.confirmed": "confirm-loss",
    "tear-up.voluntary": "partial-tear-up",
    "tear-up.partial": "partial-tear-up",
    "tear-up.full": "full-tear-up",
    "haircuts.payback": "haircuts",
    "contribution.added": "contribution",
    "contribution.limited": "contribution",
    "non-default-loss.allocated": "non-default-loss",
    "call.extended": "extend-deadline",
    "fund.resized": "resize-fund",
    "default.resolved": "good-standing",
    "test.signed-off": "sign-off",
}


class Acts:
    def __init__(self, gates: Gates) -> None:
        self.gates = gates
        self.count = 0

    def hear(self, entry: Entry) -> None:
        if name := NEEDS.get(entry.event):
            self.use(entry.data.get("motion", entry.case), name)

    def use(self, case: str, name: str) -> Gate:
        last = next((g for g in reversed(self.gates.all.values()) if (g.case, g.name) == (case, name)), None)
        require(last and last.state == "approved" and not last.used, f"it needs an approved {name} gate in {case}.")
        assert last
        last.used = True
        self.count += 1
        return last
