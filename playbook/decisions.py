"""A decision that proves itself: signed over the installation, the workflow, the gate and the exact proposal."""

from typing import Annotated, Literal

from pydantic import Field, ValidationError

from playbook.edition import Office
from playbook.model import Frozen, Refusal
from playbook.signatures import PrivateKey, is_signed, public_key, sign

Verdict = Literal["approve", "reject", "input"]
Name = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f]*$")]
LARGEST_DECISION = 16_000


class Decision(Frozen):
    realm: Name
    workflow: Name
    gate: Name
    proposal: Name
    """The digest of the proposal."""
    person: Name
    office: Office
    verdict: Verdict
    reason: Annotated[str, Field(max_length=2000)] = ""
    via: Literal["personal-key", "console"] = "personal-key"


class SignedDecision(Frozen):
    decision: Decision
    key: Name
    signature: Name

    @property
    def is_genuine(self) -> bool:
        return is_signed(self.key, "decision", self.decision, self.signature)


def signed(decision: Decision, key: PrivateKey) -> SignedDecision:
    return SignedDecision(decision=decision, key=public_key(key), signature=sign(key, "decision", decision))


def decode(raw: bytes | str) -> SignedDecision:
    """Whatever arrived, as a decision whose signature holds."""
    if len(raw) > LARGEST_DECISION:
        raise Refusal(f"This is not a signed decision: it is longer than {LARGEST_DECISION:,} bytes.")
    try:
        found = SignedDecision.model_validate_json(raw)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ascii(".".join(map(str, fault["loc"])) or "the message")[:80]
        raise Refusal(f"This is not a signed decision: {where}: {fault['msg']}.") from None
    if not found.is_genuine:
        raise Refusal("The signature does not match the decision. It was changed after it was signed.")
    return found
