"""Live stores for tests, on either database."""

import base64
import os
from itertools import count

from activities.runtime.consequences import transaction
from activities.upkeep.books import LoadBooks
from drills.cast import Cast
from hosting.set_up import set_up
from hosting.settings import load_settings
from store.database import Store, sqlite_url
from store.editions import load_edition
from store.keys import load_key
from tests.postgres import fresh_database
from tests.rig import CASES

_FILES = count(1)


def empty_database(engine, folder):
    return fresh_database() if engine == "postgresql" else sqlite_url(folder / f"store-{next(_FILES)}.db")


def live(folder, engine="sqlite", url=None, **more):
    """A store with the five sample members and everyone enrolled. Gives it, its settings, and who signs."""
    settings = load_settings(home=folder, database_url=url or empty_database(engine, folder), **more)
    store = Store(settings.database_url.get_secret_value())
    set_up(store, settings)
    cast = Cast(load_key(folder / "signing.key"))
    with transaction(store, "operator") as tx:
        LoadBooks(members=CASES / "members.csv", contribution="2000000", parent_commitment="3000000").apply(tx)
        cast.enroll(tx, load_edition())
    return store, settings, cast


def environment(settings):
    return {"DMP_HOME": str(settings.home), "DMP_DATABASE_URL": settings.database_url.get_secret_value()}


def new_codec_key():
    return base64.urlsafe_b64encode(os.urandom(32)).decode()
