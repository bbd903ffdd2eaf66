"""dmp database: setting the store up, and keeping it safe."""

import getpass
import os
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from desk.session import AsOption, HomeOption, change, settings_for
from desk.terminal import Json, group, say
from hosting import keys
from hosting.home import database_url, home_of, open_store, signing_key_path
from hosting.set_up import set_up
from hosting.settings import Settings
from playbook.calendar import spoken
from playbook.model import Refusal
from playbook.signatures import parse_public_key, public_key
from store import backup, founding, schema
from store.database import Store
from store.keys import key_at
from store.transaction import Transaction

app = group()
BackupFile = Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A file from `dmp database backup`.")]
Pin = Annotated[str | None, typer.Option("--key", help="The public key that must have signed it.")]


def _new_or_old(settings: Settings) -> closing[Store]:
    if not settings.database_url:
        home_of(settings).folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    return closing(Store(database_url(settings)))


def _verified(file: Path, key: str | None) -> backup.Backup:
    expected = parse_public_key(key) if key else None
    try:
        return backup.verify(file.read_bytes(), expected)
    except Refusal as refusal:
        raise Refusal(f"{file}: {refusal}") from None


def _report(as_json: bool, lead: str, found: backup.Backup, advice: str = "") -> None:
    journal, taken_at = found.journal, found.manifest.taken_at
    text = f"{lead} {journal.realm} as of {spoken(taken_at)}: {journal.entries:,} entries, signed by {journal.key}."
    say(as_json, {"verified": True, "taken_at": taken_at, **journal.model_dump()}, f"{text}\n{advice}".strip())


@app.command()
def migrate(
    edition: Annotated[str | None, typer.Option(help="ccus-2026, ccus-2024, ccd or a file, for new defaults.")] = None,
    home: HomeOption = None,
    as_json: Json = False,
) -> None:
    """Bring the schema up to date, set an empty database up as a live store, and adopt DMP_POLICY and DMP_TERMS."""
    settings = settings_for(home)
    with _new_or_old(settings) as store:
        realm = set_up(store, settings, edition)
    text = f"{realm.id} is at schema {schema.REVISION}. Keep a copy of its key, {signing_key_path(settings)}."
    say(as_json, {"realm": realm.id, "schema": schema.REVISION, "key": realm.key}, text)


@app.command("backup")
def back_up(
    file: Annotated[Path, typer.Argument(help="Where to write it.")], home: HomeOption = None, as_json: Json = False
) -> None:
    """Write the whole store to one signed file, and verify that. Workers carry on meanwhile."""
    if file.exists() or not file.parent.is_dir():
        raise Refusal(f"{file}: name a new file in a folder that exists. A backup overwrites nothing.")
    settings = settings_for(home)
    with closing(open_store(settings)) as store:
        with store.read() as tx:
            key = keys.signing_key(settings, tx.realm)
        content = backup.take(store, key)
    with tempfile.TemporaryDirectory(dir=file.parent) as folder:
        with os.fdopen(os.open(draft := Path(folder, file.name), os.O_WRONLY | os.O_CREAT, 0o600), "wb") as written:
            written.write(content)
            written.flush()
            os.fsync(written.fileno())
        draft.replace(file)
    _report(as_json, f"Wrote and verified {file}, of", _verified(file, public_key(key)))


@app.command()
def verify(file: BackupFile, key: Pin = None, as_json: Json = False) -> None:
    """Check a backup, with nothing but the file."""
    _report(as_json, "Verified the backup of", _verified(file, key))


@app.command()
def restore(
    file: BackupFile, key: Pin = None, home: HomeOption = None, actor: AsOption = None, as_json: Json = False
) -> None:
    """Verify a backup, and restore it to an empty database."""
    settings, found = settings_for(home), _verified(file, key)
    with _new_or_old(settings) as store:
        backup.restore(store, found, actor or settings.operator or getpass.getuser())
    advice = "First check what was done outside since then. Then start the workers, which resume every open default."
    _report(as_json, "Restored", found, advice)


@app.command("rotate-key")
def rotate_key(
    file: Annotated[Path, typer.Argument(help="The new key's file. It is made if it does not exist.")],
    reason: Annotated[str, typer.Option(help="It goes on the record.")] = "Routine rotation",
    lost: Annotated[bool, typer.Option("--lost", help="Go on without the old key. The journal says so.")] = False,
    home: HomeOption = None,
    actor: AsOption = None,
    as_json: Json = False,
) -> None:
    """Replace the installation's signing key. What the old one signed still verifies."""
    settings = settings_for(home)

    def rotate(tx: Transaction) -> str:
        founding.require_kind(tx.realm, "live")
        if not lost:
            keys.signing_key(settings, tx.realm)
        keys.rotate(tx, public_key(key_at(file)), reason, lost)
        return tx.realm.key

    key = change(home, actor, rotate)
    text = f"The store's key is now {key}. Set DMP_SIGNING_KEY={file}, restart the console, and tell your auditors."
    say(as_json, {"file": file, "key": key}, text)
