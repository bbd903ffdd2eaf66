"""The installation's signing key, which seals journals and backups and signs for people on the console."""

from hosting.home import signing_key_path
from hosting.settings import Settings
from playbook.model import Refusal
from playbook.roster import Person
from playbook.signatures import PrivateKey, public_key
from store.keys import load_key
from store.records import Realm
from store.transaction import Transaction


def signing_key(settings: Settings, realm: Realm) -> PrivateKey:
    path = signing_key_path(settings)
    if not path.is_file() or public_key(key := load_key(path)) != realm.key:
        fault = "is not this store's signing key" if path.is_file() else "does not exist"
        raise Refusal(
            f"DMP_SIGNING_KEY: {path} {fault}. Name the file of {realm.key}. "
            "If that is lost, run `dmp database rotate-key NEW-FILE --lost`."
        )
    return key


def rotate(tx: Transaction, key: str, reason: str, lost: bool) -> None:
    previous = tx.realm.key
    if key == previous or any(key in (person.key, *person.old_keys) for person in tx.all(Person).values()):
        raise Refusal("This key is the store's already, or a person's. Name a new file.")
    tx.put(tx.realm.but(key=key))
    summary = f"The installation's key is replaced{', the old one being lost' if lost else ''}: {reason}"
    tx.note("store.key-changed", "1", "", summary, key=key, previous=previous, lost=lost)
