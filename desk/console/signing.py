"""The key with which a console signs for people, and seals what they download."""

from fastapi import HTTPException

from desk.console.site import Site
from playbook.signatures import PrivateKey, public_key
from store.transaction import Transaction

REPLACED = "The signing key has been replaced, and this console holds the old one. Restart it with the new key."


def current_key(tx: Transaction, site: Site) -> PrivateKey:
    if public_key(site.key) != tx.realm.key:
        raise HTTPException(503, f"Nothing is signed or sealed. {REPLACED}")
    return site.key
