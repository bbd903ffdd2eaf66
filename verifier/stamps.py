"""Time stamps (RFC 3161): an outside authority's word that a line, and so all before it, existed at a time."""

import base64
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from verifier.chain import Broken, Entry, Unproved, judging, require

if TYPE_CHECKING:
    from cryptography.x509 import Certificate

PROMPT = timedelta(minutes=10)


@dataclass(frozen=True)
class Stamps:
    count: int
    checked: bool
    """Whether the examiner gave a root to check them against."""
    through: int = 0
    """The last line that a stamp covers."""
    last_time: datetime | None = None
    late: tuple[int, ...] = ()
    """The lines of gates that passed and got no prompt stamp. A history that was rewritten later shows here."""


def check(entries: Sequence[Entry], roots: "Sequence[Certificate]") -> Stamps:
    stamps = []
    for entry in entries:
        if entry.event == "journal.stamped":
            with judging(entry):
                require(0 < entry.data["through"] < entry.seq, "a stamp can only be over an earlier line.")
                head = entries[entry.data["through"] - 1]
                stamps.append((head.seq, _time_of(base64.b64decode(entry.data["token"]), head, roots)))
    if not roots:
        return Stamps(len(stamps), checked=False)
    if not stamps:
        raise Broken(len(entries) + 1, "seals a journal that holds no time stamp, though a root for them was given.")
    stamps.sort()
    late = []
    for entry in entries:
        if entry.event == "gate.approved":
            first = bisect_left(stamps, entry.seq, key=lambda stamp: stamp[0])
            if first == len(stamps) or abs(stamps[first][1] - entry.wall_time) > PROMPT:
                late.append(entry.seq)
    return Stamps(len(stamps), True, *stamps[-1], tuple(late))


def _time_of(token: bytes, head: Entry, roots: "Sequence[Certificate]") -> datetime:
    """A line's hash is the SHA-256 of its content, so it is itself what the authority stamps."""
    from rfc3161_client import VerificationError, VerifierBuilder, decode_timestamp_response

    response, stamped = decode_timestamp_response(token), bytes.fromhex(head.hash)
    over_it = response.tst_info.message_imprint.message == stamped
    require(over_it, f"its time stamp is over another history: line {head.seq}, or one before it, was rewritten since.")
    if roots:
        try:
            VerifierBuilder(roots=list(roots)).build().verify(response, stamped)
        except VerificationError as error:
            raise Unproved(f"its time stamp is not from an authority under the root that was given. {error}") from None
    return response.tst_info.gen_time
