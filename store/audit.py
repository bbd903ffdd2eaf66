"""The product's door to the verifier, which checks an exported journal with nothing but the file."""

from playbook.model import Frozen
from verifier import examination
from verifier.chain import Broken

__all__ = ["Broken", "Verified", "verify", "verify_signatures"]


class Verified(Frozen):
    realm: str
    kind: str
    entries: int
    decisions: int
    key: str


def verify(content: bytes, expected_key: str | None = None) -> Verified:
    """Make every check. Raises `Broken` for the first line that is wrong."""
    return Verified.model_validate(examination.examine(content, expected_key), from_attributes=True)


def verify_signatures(content: bytes, expected_key: str | None = None) -> Verified:
    """Check only that the journal is intact. A store must be restorable even if it records something that was wrong."""
    return Verified.model_validate(examination.intact(content, expected_key)[1], from_attributes=True)
