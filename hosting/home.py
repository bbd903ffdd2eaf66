"""The folder of an embedded installation, or of a drill.

The store is imported only when it is needed, so that a drill can launch its server first.
"""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from hosting.settings import Settings
from playbook.model import Refusal

if TYPE_CHECKING:
    from store.database import Store


@dataclass(frozen=True)
class Home:
    folder: Path

    @property
    def _database(self) -> Path:
        return self.folder / "dmp.db"

    @property
    def _link(self) -> Path:
        """Holds the URL of a drill's database, if that is not in this folder."""
        return self.folder / "database.url"

    @property
    def has_store(self) -> bool:
        return self._database.exists() or self._link.exists()

    @property
    def database_url(self) -> str:
        from store.database import sqlite_url

        return self._link.read_text().strip() if self._link.exists() else sqlite_url(self._database)

    @property
    def is_drill(self) -> bool:
        return (self.folder / "scenario").exists()

    @property
    def signing_key(self) -> Path:
        return self.folder / "signing.key"

    def link_database(self, url: str) -> None:
        (draft := self._link.with_suffix(".new")).touch(0o600)
        draft.write_text(url)
        draft.replace(self._link)

    @contextmanager
    def locked(self, otherwise: str) -> Iterator[None]:
        self.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        with (self.folder / "lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Refusal(otherwise) from None
            yield

    @contextmanager
    def serving(self, address: str, task_queue: str) -> Iterator[None]:
        """Let other commands find the embedded Temporal. The lock shows that the address is not a dead process's."""
        with (self.folder / "address").open("w") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            print(address, task_queue, file=file, flush=True)
            yield

    @property
    def is_embedded(self) -> bool:
        return (self.folder / "address").exists()

    def server(self) -> tuple[str, str] | None:
        """The embedded Temporal's address and task queue, while it runs."""
        with (self.folder / "address").open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                address, _, task_queue = file.read().strip().partition(" ")
                return (address, task_queue) if address else None
        return None


def home_of(settings: Settings) -> Home:
    """The home that the settings name. For a drill's folder, that is the `state` folder inside it."""
    state = Home(settings.home / "state")
    return state if state.is_drill else Home(settings.home)


def database_url(settings: Settings) -> str:
    """The store's URL. A drill always uses its own store, whatever database the environment names."""
    home = home_of(settings)
    if settings.database_url and not home.is_drill:
        return settings.database_url.get_secret_value()
    return home.database_url


def signing_key_path(settings: Settings) -> Path:
    home = home_of(settings)
    return home.signing_key if home.is_drill else settings.signing_key or home.signing_key


def open_store(settings: Settings) -> "Store":
    """Open the existing store. Refuses if there is none, or if it needs a migration."""
    from store import schema
    from store.database import Store

    home = home_of(settings)
    if not home.has_store and (home.is_drill or not settings.database_url):
        raise Refusal(
            f"Nothing is set up in {home.folder}. Run `dmp up` or `dmp database migrate`, "
            "or name the store with --home, DMP_HOME or DMP_DATABASE_URL."
        )
    store = Store(database_url(settings))
    if (revision := store.revision()) not in schema.USABLE:
        store.close()
        raise Refusal(
            f"The database's schema is {revision or 'empty'}, not {schema.REVISION}. Run `dmp database migrate`."
        )
    return store
