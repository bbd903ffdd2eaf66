"""Bank statements: the credits that have been booked."""

import hashlib
import json
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from playbook.requests import Credit
from store.files import limits
from store.files.entries import Entry
from store.files.sources import Upload, content_of, name_of

_XML = re.compile(rb"[\xef\xbb\xbf\xfe\xff\0\s]*<")
_NO_REFERENCE = ("", "NONREF", "NOTPROVIDED", "N/A", "NA", "-", "0")


class Statement(NamedTuple):
    credits: list[Credit]
    reversals: list[Entry]
    """Each takes a credit back, which an earlier statement may have shown."""


def read_statement(source: Path | Upload) -> Statement:
    """CSV, Excel, camt.053 or camt.054."""
    file = Upload(name_of(source), content_of(source, limits.TABLE_BYTES))
    if _XML.match(file.content):
        from store.files.camt import camt_entries

        return _statement(camt_entries(file))
    from store.files.statement_rows import row_entries

    return _statement(row_entries(file))


def _statement(entries: list[Entry]) -> Statement:
    reversals = [each for each in entries if each.reversal and each.amount < 0]
    taken_back = Counter((-each.amount, each.reference) for each in reversals)
    seen: set[Entry] = set()
    alike: Counter[str] = Counter()
    credits = []
    for entry in entries:
        by_the_bank = entry.bank_reference.upper() not in _NO_REFERENCE
        if entry.reversal or entry.amount <= 0 or (by_the_bank and entry in seen):
            continue
        seen.add(entry)
        described = (entry.reference, entry.payer, str(entry.value_time or entry.value_date))
        key = json.dumps([entry.amount, entry.bank_reference if by_the_bank else described])
        alike[key] += 1
        if taken_back[entry.amount, entry.reference]:
            taken_back[entry.amount, entry.reference] -= 1
            continue
        references = (entry.bank_reference, *entry.other_references)
        credits.append(
            Credit(
                id=hashlib.sha256(f"{key}{alike[key]}".encode()).hexdigest()[:20],
                bank_references=tuple(each for each in references if each.upper() not in _NO_REFERENCE),
                **entry.model_dump(include=set(Credit.model_fields)),
            )
        )
    return Statement(credits, reversals)
