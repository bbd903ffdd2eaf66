"""A drill's folder, and the Temporal server that keeps its database there.

This module imports nothing heavy, so that the server boots while Python loads the scenario.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from hosting.embedded import EmbeddedTemporal
from hosting.home import Home
from playbook.model import Refusal

STATE = "state"


@contextmanager
def locked(folder: Path) -> Iterator[Home]:
    """Lock a drill's folder. If it is new and no scenario claims it, as after a refusal, it is removed again."""
    if folder.exists() and not folder.is_dir():
        raise Refusal(f"--out: {folder} is a file. Name a folder.")
    home = Home(folder / STATE)
    new = list(takewhile(lambda path: not path.exists(), (home.folder, *home.folder.parents)))
    with home.locked(f"Another process is running the drill in {folder}."):
        try:
            yield home
        finally:
            if new and not home.is_drill:
                shutil.rmtree(home.folder)
                with suppress(OSError):  # Something else has been put there since.
                    for parent in new[1:]:
                        parent.rmdir()


def claim(folder: Path, fingerprint: str) -> None:
    """Record which scenario a locked folder holds, or refuse if it holds another."""
    mark = folder / STATE / "scenario"
    if (known := mark.read_text() if mark.exists() else "") and known != fingerprint:
        raise Refusal(f"{folder} holds a drill of another scenario, or of other books. Choose another folder.")
    if not known:
        mark.write_text(fingerprint)


@contextmanager
def launched(folder: Path, binary: Path | None) -> Iterator[EmbeddedTemporal]:
    """Lock a drill's folder and launch its server, without waiting for it."""
    with locked(folder) as home, EmbeddedTemporal(home.folder, binary) as temporal:
        yield temporal
