"""The step between a form and its entry: the effect in plain words, and the form carried across unchanged."""

import base64
import binascii
import io
import zlib
from collections.abc import Sequence

from fastapi import Response
from starlette.datastructures import FormData, UploadFile

from activities.runtime.entries import Review
from desk.console.visits import Visit
from desk.wording import without_commands
from playbook.model import Refusal
from store.files import limits

SEEN = "reviewed"
"""The field that holds the digest of the effect that was shown. A request without it asks for no review."""
_FILE = "carried-file:"
_PART = limits.DOCUMENT_BYTES // 2


class Unseen(Exception):
    """The entry has an effect that its maker has not been shown."""

    def __init__(self, review: Review) -> None:
        self.review = review


async def page(visit: Visit, verb: str, form: FormData, review: Review, readings: Sequence[str]) -> Response:
    """A file travels in the page, so that nothing is kept and any console can take the next request."""
    carried = []
    for name, value in form.multi_items():
        if isinstance(value, str):
            carried += [(name, value)] if name not in ("csrf", SEEN) else []
        elif value.filename:
            await value.seek(0)
            packed = base64.b64encode(zlib.compress(await value.read(), 1)).decode()
            parts = (packed[start : start + _PART] for start in range(0, len(packed), _PART))
            carried += [(_FILE + name, part) for part in (value.filename, *parts)]
    shown = review.but(message=without_commands(review.message.rpartition("\n")[2] if review.held else review.message))
    facts = {"verb": verb, "review": shown, "carried": carried, "readings": readings, "again": bool(form.get(SEEN))}
    return await visit.page("review.html", lambda tx: facts, live=False)


def with_files(form: FormData) -> FormData:
    """The form as it was first sent."""
    items = [(name, value) for name, value in form.multi_items() if not name.startswith(_FILE)]
    for field in (name for name in form if name.startswith(_FILE)):
        name, *parts = map(str, form.getlist(field))
        try:
            content = zlib.decompressobj().decompress(base64.b64decode("".join(parts)), limits.UPLOAD_BYTES + 1)
        except (binascii.Error, zlib.error):
            raise Refusal(f"{name} did not come back whole. Choose it again.") from None
        items.append((field.removeprefix(_FILE), UploadFile(io.BytesIO(content), filename=name)))
    return FormData(items)
