"""Checking an exported journal, with nothing but the file."""

import hashlib
import re
from collections.abc import Sequence

from pydantic import JsonValue, ValidationError

from playbook.close_out.bids import SignedBid
from playbook.decisions import SignedDecision
from playbook.gates import Proposal
from playbook.model import Frozen, Refusal
from playbook.roster import Person, signer
from playbook.signatures import digest, is_signed
from store.journal import GENESIS, Entry, Seal, seal_line

_LINE = re.compile(rb'\{"hash":"([0-9a-f]{64})",(.*)', re.DOTALL)


class Broken(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"Line {line} {cause}")
        self.line = line


class Verified(Frozen):
    realm: str
    kind: str
    entries: int
    decisions: int
    key: str


class _SealLine(Frozen):
    seal: Seal
    signature: str


def verify(content: bytes, expected_key: str | None = None) -> Verified:
    """Check the chain, each decision and the seal. Raises `Broken` for the first line that is wrong."""
    lines = content.splitlines()
    witness, previous = _Witness(), GENESIS
    for number, line in enumerate(lines, 1):
        if line.startswith(b'{"seal":'):
            seal = _check_seal(lines, number, previous, expected_key, witness.key)
            counts = {"entries": seal.entries, "decisions": witness.decisions}
            return Verified(realm=witness.realm, kind=witness.kind, key=seal.key, **counts)
        entry = _entry(line)
        if not entry:
            cut = number == len(lines) and not line.endswith(b"}")
            raise Broken(number, "was cut off." if cut else "was changed: it does not match its hash.")
        if entry.seq != number:
            if any((later := _entry(each)) and later.seq == number for each in lines[number:]) or entry.seq < number:
                raise Broken(number, f"was moved: entry {entry.seq} stands where entry {number} belongs.")
            raise Broken(number, f"was dropped: entry {entry.seq} follows entry {number - 1}.")
        if entry.previous != previous:
            raise Broken(max(number - 1, 1), "was changed and given a new hash: the chain does not go on from it.")
        try:
            witness.hear(entry)
        except (Refusal, ValidationError, KeyError) as error:
            raise Broken(number, f"does not prove itself: {error}") from None
        previous = entry.hash
    raise Broken(len(lines) + 1, "is missing: the journal was cut off before its seal.")


def _entry(line: bytes) -> Entry | None:
    match = _LINE.fullmatch(line)
    if not match or hashlib.sha256(b"{" + match[2]).hexdigest() != match[1].decode():
        return None
    try:
        return Entry.model_validate_json(line)
    except ValidationError:
        return None


def _check_seal(lines: Sequence[bytes], number: int, last: str, expected_key: str | None, own_key: str) -> Seal:
    try:
        found = _SealLine.model_validate_json(lines[number - 1])
    except ValidationError:
        raise Broken(number, "was changed or cut off: the seal cannot be read.") from None
    seal, exact = found.seal, seal_line(found.seal, found.signature).encode() == lines[number - 1]
    if not exact or not is_signed(seal.key, "seal", seal, found.signature):
        raise Broken(number, "was changed: the seal's signature does not hold.")
    if seal.entries >= number:
        gone = "was moved: the seal belongs at the end" if any(lines[number:]) else "was dropped"
        raise Broken(number, f"{gone}. The seal covers {seal.entries} entries, and {number - 1} come before it.")
    if seal.entries < number - 1:
        raise Broken(seal.entries + 1, "was added: the seal does not cover it.")
    if seal.last != last:
        raise Broken(number - 1, "or an earlier one was changed and the chain rebuilt: the seal is over another.")
    if seal.key != (expected_key or own_key) or seal.key != own_key:
        raise Broken(number, f"is sealed with another key than expected: {seal.key}")
    if any(lines[number:]):
        raise Broken(number + 1, "was added after the seal.")
    return seal


def _listed(value: JsonValue) -> list[JsonValue]:
    return value if isinstance(value, list) else []


class _Witness:
    """Follows the roster and the gates through the journal, to judge each decision as things then stood."""

    def __init__(self) -> None:
        self.realm = self.kind = self.key = ""
        self.decisions = 0
        self._roster: dict[str, Person] = {}
        self._proposals: dict[str, str] = {}
        self._receipts: dict[str, list[tuple[JsonValue, JsonValue]]] = {}
        self._ayes: dict[str, set[str]] = {}

    def hear(self, entry: Entry) -> None:
        data = entry.data
        match entry.event:
            case "store.founded":
                self.realm, self.kind, self.key = str(data["realm"]), str(data["kind"]), str(data["key"])
            case "store.key-changed":
                self.key = str(data["key"])
            case "roster.changed":
                person = Person.model_validate(data["person"])
                self._roster[person.id] = person
            case "gate.opened":
                Proposal.model_validate(data["proposal"])
                self._proposals[str(data["gate"])] = digest(data["proposal"])
            case "gate.vote":
                self._hear_vote(entry.case, SignedDecision.model_validate(data["signed"]))
            case "auction.bid":
                signer(str(data["person"]), str(data["key"]), str(data["via"]), self._roster, self.key)
                self._receipts.setdefault(entry.case, []).append((data["receipt"], data["key"]))
            case "auction.closed":
                bids = [SignedBid.model_validate(bid) for bid in _listed(data["bids"])]
                opened = [(bid.receipt, bid.key) for bid in bids if bid.is_genuine]
                if len(opened) < len(bids) or opened != self._receipts.get(entry.case, []):
                    raise Refusal("the bids that were opened are not the signed bids that were received.")
            case "gate.approved":
                named = _listed(data["by"])
                if not named or not self._ayes.get(str(data["gate"]), set()).issuperset(named):
                    raise Refusal("the gate is said to be approved by someone who signed no approval.")

    def _hear_vote(self, case: str, signed: SignedDecision) -> None:
        decision = signed.decision
        if not signed.is_genuine:
            raise Refusal("the decision's signature does not hold.")
        signer(decision.person, signed.key, decision.via, self._roster, self.key)
        if (decision.realm, decision.workflow, decision.proposal) != (self.realm, case, self._proposals[decision.gate]):
            raise Refusal("the decision was signed for another proposal, case or drill.")
        if decision.verdict == "approve":
            self._ayes.setdefault(decision.gate, set()).add(decision.person)
        self.decisions += 1
