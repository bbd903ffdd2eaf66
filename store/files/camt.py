"""ISO 20022 camt.053 statements and camt.054 notifications, of any version."""

import re
from datetime import date
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, fromstring

from playbook.calendar import chicago
from playbook.model import Refusal
from playbook.money import Cents, cents
from store.files import limits
from store.files.encodings import decoded
from store.files.entries import Entry, valued
from store.files.mistakes import Mistakes, quoted
from store.files.sources import Upload

_LEGACY = re.compile(rb"""<\?xml[^>]*encoding=["'](iso-8859|windows-125)""", re.IGNORECASE)
_REMITTANCE = (
    "RmtInf/Strd/CdtrRefInf/Ref",
    "RmtInf/Strd/RfrdDocInf/Nb",
    "RmtInf/Strd/AddtlRmtInf",
    "Refs/EndToEndId",
    "AddtlTxInf",
)


def camt_entries(file: Upload) -> list[Entry]:
    root = _parsed(file)
    reports = [*root.iter("BkToCstmrStmt"), *root.iter("BkToCstmrDbtCdtNtfctn")]
    if not reports:
        raise Refusal(
            f"{file.name} is XML, but not a camt.053 statement or a camt.054 notification. Export one of those."
        )
    mistakes, entries = Mistakes(file.name), []
    for number, entry in enumerate((entry for report in reports for entry in report.iterfind("*/Ntry")), 1):
        try:
            entries += _booked(entry)
        except Refusal as refusal:
            mistakes.add(str(refusal), key=f"entry {number}")
    mistakes.refuse()
    return entries


def _parsed(file: Upload) -> Element:
    """Without namespaces, which differ by version."""
    limits.within(file.name, file.content.count(b"<"), limits.XML_TAGS, "tags")
    xml = file.content if _LEGACY.match(file.content) else decoded(file.content, file.name).lstrip()
    try:
        root: Element = fromstring(xml, forbid_dtd=True)
    except DefusedXmlException:
        raise Refusal(f"{file.name} declares a DTD, which no ISO 20022 message has. Export it again.") from None
    except (ParseError, LookupError, ValueError) as error:
        raise Refusal(f"{file.name} is not well-formed XML: {error}. Export it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _booked(entry: Element) -> list[Entry]:
    status = _text(entry, "Sts/Cd", "Sts/Prtry", "Sts")
    if status in ("PDNG", "INFO", "FUTR"):
        return []
    if status != "BOOK":
        raise Refusal(f"the status (Sts) {quoted(status)} is not BOOK, PDNG, INFO or FUTR.")
    value_time, value_date = valued(_when(entry, "ValDt"), _when(entry, "BookgDt"))
    currency = next((amount.get("Ccy") for amount in entry.iterfind("Amt")), None)
    parts = _parts(entry, currency)
    entries = []
    for place, (details, amount) in enumerate(parts):
        references = [_text(entry, "AcctSvcrRef"), _text(details, "Refs/AcctSvcrRef")]
        own_first = [*(references[::-1] if len(parts) > 1 else references), _text(details, "Refs/UETR")]
        own, *others = [each for each in own_first if each] or [""]
        entries.append(
            Entry(
                amount=amount,
                reversal=_text(entry, "RvslInd").lower() in ("true", "1"),
                bank_reference=own,
                other_references=tuple(others),
                part=place,
                reference=_remittance(details) or _text(entry, "AddtlNtryInf"),
                payer=_text(details, "RltdPties/Dbtr/Nm", "RltdPties/Dbtr/Pty/Nm", "RltdPties/Dbtr/Agt/FinInstnId/Nm"),
                currency=currency,
                value_time=value_time,
                value_date=value_date,
            )
        )
    return entries


def _parts(entry: Element, currency: str | None) -> list[tuple[Element, Cents]]:
    """A batch is split only where its transactions add up to what the bank booked."""
    side = _text(entry, "CdtDbtInd")
    total = _signed(_text(entry, "Amt"), side)
    details = entry.findall("NtryDtls/TxDtls")
    batched = _text(entry, "NtryDtls/Btch/NbOfTxs") not in ("", "0", "1")
    if len(details) == 1 and not batched:
        return [(details[0], total)]
    parts = []
    for each in details:
        stated = (amount for path in ("Amt", "AmtDtls/TxAmt/Amt") for amount in each.iterfind(path))
        if text := next((amount.text for amount in stated if amount.get("Ccy") == currency), None):
            parts.append((each, _signed(text, _text(each, "CdtDbtInd") or side)))
    return parts if sum(amount for _, amount in parts) == total else [(Element("TxDtls"), total)]


def _signed(amount: str, side: str) -> Cents:
    if side not in ("CRDT", "DBIT"):
        raise Refusal(f"the side (CdtDbtInd) {quoted(side)} is not CRDT or DBIT.")
    if (value := cents(re.sub(r"^\.(?=[0-9])", "0.", amount))) < 0:
        raise Refusal(f"the amount {quoted(amount)} is negative, but only CdtDbtInd may give the side.")
    return value if side == "CRDT" else -value


def _when(entry: Element, tag: str) -> date | None:
    if moment := _text(entry, f"{tag}/DtTm"):
        return chicago(moment)
    day = _text(entry, f"{tag}/Dt")
    try:
        return date.fromisoformat(day[:10]) if day else None
    except ValueError:
        raise Refusal(f"{quoted(day)} ({tag}) is not a date.") from None


def _remittance(details: Element) -> str:
    texts = (
        " ".join((each.text or "").split())
        for path in ("RmtInf/Ustrd", *_REMITTANCE)
        for each in details.iterfind(path)
    )
    return " ".join(dict.fromkeys(text for text in texts if text not in ("", "NOTPROVIDED")))


def _text(element: Element, *paths: str) -> str:
    """Of the first of the paths that has any."""
    return next(filter(None, ((element.findtext(path) or "").strip() for path in paths)), "")
