"""Writing the record to a folder."""

from pathlib import Path

from drills.result import Result, result_of
from playbook.signatures import PrivateKey
from store.journal import sealed
from store.records import Notice
from store.transaction import Transaction


def write_record(tx: Transaction, key: PrivateKey, folder: Path) -> Result:
    """The report, the result, the sealed journal and the notices."""
    result = result_of(tx)
    (folder / "notices").mkdir(parents=True, exist_ok=True)
    (folder / "result.json").write_text(result.model_dump_json(indent=2))
    (folder / "journal.jsonl").write_bytes(sealed(tx.lines(), key))
    for notice in tx.all(Notice).values():
        (folder / "notices" / f"{notice.id}.txt").write_text(f"{notice.subject}\n\n{notice.text}")
    return result
