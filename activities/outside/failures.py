"""The two ways in which a call to an outside system fails. Neither message holds a secret."""

from datetime import timedelta


class Unavailable(Exception):
    """Try again under the same key. The step may or may not have happened."""

    def __init__(self, message: str, retry_after: timedelta | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Declined(Exception):
    """Trying again will not help. The step is left to an operator."""


class Later(Unavailable):
    """A batch is getting on, and its rest must wait. This is no outage, however long the whole takes."""
