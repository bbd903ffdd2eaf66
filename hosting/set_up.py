"""Setting a live store up from the settings."""

from activities.books import set_rules
from activities.consequences import transaction
from hosting.home import signing_key_path
from hosting.settings import Settings
from playbook.policy import Policy
from playbook.records import Rules
from playbook.signatures import public_key
from store import founding
from store.database import Store
from store.editions import DEFAULT, load_edition
from store.files.documents import read_yaml, validated
from store.keys import key_at
from store.records import Realm


def set_up(store: Store, settings: Settings, edition: str | None = None) -> Realm:
    """Migrate, found the store if it is empty, and adopt the edition and the policy that are named."""
    policy = validated(Policy, read_yaml(settings.policy), settings.policy.name) if settings.policy else None
    chosen = load_edition(edition or DEFAULT)
    key = key_at(signing_key_path(settings))
    realm = founding.found(store, "live", "Default management", public_key(key), chosen, policy or Policy())
    with transaction(store, "system") as tx:
        if edition or policy:
            set_rules(tx, chosen if edition else tx.get(Rules, realm.rules).edition, policy or realm.policy)
        if settings.console_url and (url := str(settings.console_url).rstrip("/")) != realm.console_url:
            tx.put(tx.realm.but(console_url=url))
        return tx.realm
