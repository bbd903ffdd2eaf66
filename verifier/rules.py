"""The edition and the policy in force at each line. A case keeps the edition that it began with."""

from verifier.chain import Entry
from verifier.signatures import Json


class Rules:
    def __init__(self, founding: Json) -> None:
        self.edition: Json = founding["rules"]["edition"]
        self.policy: Json = founding["policy"]
        self._of: dict[str, Json] = {}

    def of(self, case: str) -> Json:
        return self._of.get(case, self.edition)

    def hear(self, entry: Entry) -> None:
        data = entry.data
        match entry.event:
            case "rules.adopted":
                self.edition, self.policy = data["rules"]["edition"], data["policy"]
            case "default.opened":
                self._of[entry.case] = self.edition
            case "auction.opened":
                self._of[entry.case] = self.of(data["default"])
            case "motion.made":
                self._of[entry.case] = self.of(data["about"])
            case "loss.uncovered":
                self._of.setdefault(data["recovery"], self.of(entry.case))
