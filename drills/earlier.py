"""Carrying on a bundled drill that an earlier release began, when its scenario has changed since."""

from pathlib import Path

from drills.folder import STATE
from drills.loading import BUNDLED, Drill, load_drill

RELEASED = BUNDLED.with_name("released")
"""The scenarios as 0.2.0 shipped them, byte for byte: a drill's folder knows its scenario by the file's digest."""


def drill_for(scenario: str | Path, folder: Path | None) -> Drill:
    """The scenario as it is today, unless `folder` holds a drill of its released version."""
    drill, earlier = load_drill(scenario), RELEASED / f"{Path(scenario).stem}.yaml"
    mark = folder / STATE / "scenario" if folder else None
    if mark and mark.is_file() and mark.read_text() != drill.fingerprint and earlier.is_file():
        released = load_drill(earlier)
        return released if released.fingerprint == mark.read_text() else drill
    return drill
