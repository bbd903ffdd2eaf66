"""What a workflow can be woken for. A step names the topics that it waits on, and a writer those that it changed."""

from enum import StrEnum
from typing import NewType


class Topic(StrEnum):
    """The values travel in the outbox and in Signals, so they never change."""

    EVERYTHING = "*"
    """Every step that waits looks again."""
    STATUS = "status"
    """A default, a motion or a recovery has begun, or come to another state."""
    LOSS = "loss"
    """A default's loss was revised."""
    CALLS = "calls"
    """A call has a new deadline, or the last one was paid."""
    CLOSE_OUT = "close-out"
    """A plan was put forward, or a trade was undone."""
    BIDDING_CLOSES = "close"
    """An auction closes early."""
    BOOK = "book"
    """What the members in default hold has changed."""
    DAYS = "days"
    """A day's settlement is in, or which days need one has changed."""
    LEDGER = "ledger"
    """Something that a recovery reckons with has changed."""


OfRecord = NewType("OfRecord", str)
"""The topic of one gate, task or auction, which is its id."""
AnyTopic = Topic | OfRecord
