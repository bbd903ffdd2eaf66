"""Showing the journal as it is written."""

import sys

from hosting.installation import Installation
from playbook.zone import zone
from store.journal import Entry

_ROUTINE = ("roster.", "gate.vote", "task.opened", "store.", "day.recorded", "console.")


def is_routine(entry: Entry) -> bool:
    return entry.event.startswith(_ROUTINE) or entry.data.get("audience") == "staff"


def line(entry: Entry) -> str:
    return f"{entry.at.astimezone(zone()):%Y-%m-%d %H:%M %Z}  {'§' + entry.section:<5} {entry.case:<6}  {entry.summary}"


class Commentary:
    def __init__(self, installation: Installation) -> None:
        self._installation, self._seen = installation, 0

    async def catch_up(self) -> None:
        for entry in await self._installation.read(lambda tx: tx.journal(self._seen)):
            self._seen = entry.seq
            if not is_routine(entry):
                print(line(entry), file=sys.stderr)
