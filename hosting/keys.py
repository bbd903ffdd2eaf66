"""The installation's signing key, which seals journals and backups and signs for people on the console."""

from activities.upkeep.rules import rotate as rotate
from hosting.home import signing_key_path
from hosting.settings import Settings
from playbook.model import Refusal
from playbook.signatures import PrivateKey, public_key
from store.keys import load_key
from store.records import Realm


def signing_key(settings: Settings, realm: Realm) -> PrivateKey:
    path = signing_key_path(settings)
    if not path.is_file() or public_key(key := load_key(path)) != realm.key:
        fault = "is not this store's signing key" if path.is_file() else "does not exist"
        raise Refusal(
            f"DMP_SIGNING_KEY: {path} {fault}. Name the file of {realm.key}. "
            "If that is lost, run `dmp database rotate-key NEW-FILE --lost`."
        )
    return key
