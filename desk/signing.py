"""The personal key with which someone signs on the command line."""

from pathlib import Path
from typing import Annotated

import typer

from desk.commands.key import unlock
from desk.session import settings_for
from playbook.model import Refusal
from playbook.roster import Person
from playbook.signatures import PrivateKey, public_key
from store.transaction import Transaction

KeyOption = Annotated[Path | None, typer.Option("--key", help="Your private key's file. Default: DMP_KEY.")]


def own_key(file: Path | None, home: Path | None) -> PrivateKey | None:
    path = file or settings_for(home).key
    return unlock(path) if path else None


def required_key(file: Path | None, home: Path | None) -> PrivateKey:
    if not (key := own_key(file, home)):
        raise Refusal("Name your key's file with --key or DMP_KEY. `dmp key new` makes one.")
    return key


def holder_of(tx: Transaction, key: PrivateKey) -> Person:
    public = public_key(key)
    for person in tx.all(Person).values():
        if public in (person.key, *person.old_keys):
            return person
    raise Refusal(f"Unknown key: nobody on the roster holds {public}. See `dmp roster enroll`.")
