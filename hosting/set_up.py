"""Setting a live store up from the settings."""

from activities.runtime.consequences import transaction
from activities.upkeep.books import set_rules
from hosting.home import signing_key_path
from hosting.keys import signing_key
from hosting.settings import Settings
from playbook.policy import Policy
from playbook.products.terms import Terms, checked
from playbook.records import Rules
from playbook.signatures import digest, public_key
from store import founding
from store.database import Store
from store.editions import DEFAULT, load_edition
from store.files.documents import read_yaml, validated
from store.keys import key_at
from store.records import Realm
from store.terms import load_terms
from store.transaction import Transaction


def set_up(store: Store, settings: Settings, edition: str | None = None) -> Realm:
    """Migrate, found the store if it is empty, and adopt the edition, the policy and the terms that are named."""
    policy = validated(Policy, read_yaml(settings.policy), settings.policy.name) if settings.policy else None
    terms = load_terms(settings.terms) if settings.terms else None
    chosen = load_edition(edition or DEFAULT)
    store.migrate()
    with store.read() as tx:
        realm = founding.require_kind(tx.realm, "live") if tx.all(Realm) else None
    key = signing_key(settings, realm) if realm else key_at(signing_key_path(settings))
    realm = founding.found(store, "live", "Default management", public_key(key), chosen, policy or Policy())
    with transaction(store, "system") as tx:
        if edition or policy:
            set_rules(tx, chosen if edition else tx.get(Rules, realm.rules).edition, policy or realm.policy)
        if terms and terms != tx.book.terms:
            _adopt_terms(tx, terms)
        if settings.console_url and (url := str(settings.console_url).rstrip("/")) != realm.console_url:
            tx.put(tx.realm.but(console_url=url))
        return tx.realm


def _adopt_terms(tx: Transaction, terms: dict[str, Terms]) -> None:
    """They stay with the book, so that every worker and every later load of the books has the same ones."""
    tx.put(tx.book.but(terms=terms, contracts=checked(tx.book.contracts, terms)))
    digests = {name: digest(each) for name, each in terms.items()}
    tx.note("terms.adopted", "3.1", "", f"Products' terms adopted: {', '.join(sorted(terms))}", terms=digests)
