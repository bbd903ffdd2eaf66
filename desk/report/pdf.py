"""A notice as PDF: fixed-width text in Courier, which every reader has.

A PDF library takes half a second to import, and could show no more letters than this without a font of its own.
"""

import textwrap
import unicodedata

from store.records import Notice

_COLUMNS, _LINES = 78, 48
"""What fits on a Letter page inside margins of one inch, at 10 points on 13."""
_ENCODING = "cp1252"
_FONT = b"<</Type/Font/Subtype/Type1/BaseFont/%b/Encoding/WinAnsiEncoding>>"


def notice_text(notice: Notice) -> str:
    return f"{notice.subject}\n\n{notice.text}"


def notice_pdf(notice: Notice) -> bytes:
    """A letter that Courier lacks is written as its code point, and explained. The exact text is attached."""
    exact = notice_text(notice)
    lacking = sorted(letter for letter in set(exact) if not _is_shown(letter))
    codes = {ord(letter): f"<U+{ord(letter):04X}>" for letter in lacking}
    text = notice.text.translate(codes)
    if lacking:
        text += "\nThis typeface lacks the characters below. The attached notice.txt holds the exact text.\n"
        text += "\n".join(f"  {codes[ord(letter)]} {unicodedata.name(letter, '(unnamed)')}" for letter in lacking)
    lines = [(b"B", line) for line in _wrapped(notice.subject.translate(codes))]
    lines += [(b"R", line) for line in ("", *_wrapped(text))]
    pages = [lines[first : first + _LINES] for first in range(0, len(lines), _LINES)]
    kids = b" ".join(b"%d 0 R" % (6 + 2 * index) for index in range(len(pages)))
    attachment = b"<</Type/Filespec/F(notice.txt)/UF(notice.txt)/EF<</F 5 0 R>>>>"
    objects = [
        b"<</Type/Catalog/Pages 2 0 R/Lang(en-US)/Names<</EmbeddedFiles<</Names[(notice.txt)%b]>>>>>>" % attachment,
        b"<</Type/Pages/Kids[%b]/Count %d>>" % (kids, len(pages)),
        _FONT % b"Courier",
        _FONT % b"Courier-Bold",
        _stream(exact.encode(), b"/Type/EmbeddedFile"),
    ]
    for number, page in enumerate(pages, 1):
        objects += [
            b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 612 792]/Resources<</Font<</R 3 0 R/B 4 0 R>>>>/Contents %d 0 R>>"
            % (len(objects) + 2),
            _stream(_typeset(page, 720) + _typeset([(b"R", f"{notice.id}, page {number} of {len(pages)}")], 60)),
        ]
    return _document(objects)


def _is_shown(letter: str) -> bool:
    return letter == "\n" or (letter.isprintable() and bool(letter.encode(_ENCODING, "ignore")))


def _wrapped(text: str) -> list[str]:
    wrapper = textwrap.TextWrapper(_COLUMNS, subsequent_indent="   ", break_on_hyphens=False)
    return [part for line in text.splitlines() for part in wrapper.wrap(line) or [""]]


def _typeset(lines: list[tuple[bytes, str]], top: int) -> bytes:
    shown = (b"/%b 10 Tf <%b> Tj T*\n" % (font, line.encode(_ENCODING).hex().encode()) for font, line in lines)
    return b"BT 13 TL 72 %d Td\n%bET\n" % (top, b"".join(shown))


def _stream(content: bytes, keys: bytes = b"") -> bytes:
    return b"<<%b/Length %d>>\nstream\n%b\nendstream" % (keys, len(content), content)


def _document(objects: list[bytes]) -> bytes:
    """Numbered from 1, the catalogue first."""
    body, offsets = b"%PDF-1.7\n%\xe2\xe3\xcf\xd3\n", b"0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        offsets += b"%010d 00000 n \n" % len(body)
        body += b"%d 0 obj\n%b\nendobj\n" % (number, content)
    size = len(objects) + 1
    trailer = b"trailer\n<</Size %d/Root 1 0 R>>\nstartxref\n%d\n%%%%EOF\n" % (size, len(body))
    return b"%bxref\n0 %d\n%b%b" % (body, size, offsets, trailer)
