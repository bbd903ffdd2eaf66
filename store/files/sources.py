"""Where a table or a document comes from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from playbook.model import Refusal
from store.files import limits


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes


@dataclass(frozen=True)
class Rows:
    """A table written inside a document. A number in it is in currency units, as in a file."""

    name: str
    rows: Sequence[Mapping[str, object]]


Source = Path | Upload | Rows


def name_of(source: Source) -> str:
    return str(source) if isinstance(source, Path) else source.name


def content_of(source: Path | Upload, limit: int) -> bytes:
    if isinstance(source, Upload):
        limits.within(source.name, len(source.content), min(limit, limits.UPLOAD_BYTES), "bytes")
        return source.content
    try:
        limits.within(str(source), source.stat().st_size, limit, "bytes")
        with source.open("rb") as file:
            # A pipe states no size.
            content = file.read() if source.is_file() else file.read(limit + 1)
    except FileNotFoundError:
        raise Refusal(f"{source}: there is no such file. Check the path.") from None
    except OSError as error:
        raise Refusal(f"{source} cannot be read: {error.strerror}.") from None
    limits.within(str(source), len(content), limit, "bytes")
    return content
