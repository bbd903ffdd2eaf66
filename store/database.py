"""The store: one SQLite file or one PostgreSQL database."""

import json
import secrets
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa

from playbook import zone
from playbook.model import Refusal
from store import schema
from store.cache import Cache
from store.records import Realm
from store.transaction import Transaction

_WRITES_WAIT_SECONDS = 60
_HEAD = sa.select(schema.head)
_HEAD_LOCKED = _HEAD.with_for_update()
_STAMP = sa.text("INSERT INTO commits (version, stamp) SELECT version, :stamp FROM head WHERE version > :before")


class News(NamedTuple):
    id: int
    workflow: str
    topics: list[str]


def sqlite_url(path: Path) -> str:
    return sa.URL.create("sqlite", database=str(path.resolve())).render_as_string()


class Store:
    def __init__(self, url: str) -> None:
        self.engine = _engine(url)
        self.is_sqlite = self.engine.dialect.name == "sqlite"
        self._cache = Cache()
        self._writing = threading.Lock()

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def read(self, now: datetime | None = None) -> Iterator[Transaction]:
        """A consistent view. Nothing that is changed in it is saved."""
        with self.engine.connect() as connection:
            connection.exec_driver_sql("BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            with _in_its_zone(tx := self._open(connection, _HEAD, "reader", now)[0]):
                yield tx

    @contextmanager
    def write(
        self, actor: str, now: datetime | None = None, first: Callable[[sa.Connection], None] | None = None
    ) -> Iterator[Transaction]:
        """Records, postings, journal entries and news are saved together with what `first` does, or not at all."""
        with self.begin() as connection:
            if first:
                first(connection)
            tx, cache = self._open(connection, _HEAD_LOCKED, actor, now)
            with _in_its_zone(tx):
                yield tx
                tx.save()
            stamp = secrets.token_hex(8)
            is_new_version = connection.execute(_STAMP, {"stamp": stamp, "before": tx.version}).rowcount
            connection.commit()
            if is_new_version:
                cache.see(tx.version + 1, stamp)
            tx.remember()

    def _open(
        self, connection: sa.Connection, query: sa.Executable, actor: str, now: datetime | None
    ) -> tuple[Transaction, Cache]:
        cache = self._cache
        seen = cache.seen
        head = connection.execute(query).one()
        if (valid := cache.for_history(connection, seen, head.version)) is not cache:
            self._cache = valid
        return Transaction(connection, valid, head, actor, now or datetime.now(UTC)), valid

    @contextmanager
    def begin(self) -> Iterator[sa.Connection]:
        """A connection that may write. The caller commits."""
        with self._writing, self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def revision(self) -> str | None:
        with self.engine.connect() as connection:
            if not sa.inspect(connection).has_table("alembic_version"):
                return None
            return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))  # type: ignore[no-any-return]

    def migrate(self) -> None:
        if self.revision() != schema.REVISION:
            with self.begin() as connection:
                upgrade(connection)
                connection.commit()

    def news(self, after: int | None = None) -> list[News]:
        """What is still to be sent, or all that came after an id."""
        outbox = schema.outbox.c
        wanted = outbox.sent == sa.false() if after is None else outbox.id > after
        with self.engine.connect() as connection:
            rows = connection.execute(sa.select(schema.outbox).where(wanted).order_by(outbox.id))
            return [News(row.id, row.workflow, json.loads(row.topics)) for row in rows]

    def mark_sent(self, ids: Collection[int]) -> None:
        with self.begin() as connection:
            connection.execute(sa.update(schema.outbox).where(schema.outbox.c.id.in_(ids)).values(sent=True))
            connection.commit()


def _in_its_zone(tx: Transaction) -> AbstractContextManager[None]:
    for realm in tx.all(Realm).values():
        zone.adopt(realm.policy.calendar.time_zone)
        return zone.within(realm.policy.calendar.time_zone)
    return nullcontext()


def upgrade(connection: sa.Connection, revision: str = "head") -> None:
    from alembic import command, util
    from alembic.config import Config

    if connection.dialect.name != "sqlite":
        connection.exec_driver_sql("SELECT pg_advisory_xact_lock(3916)")
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent / "migrations").replace("%", "%%"))
    try:
        command.upgrade(config, revision)
    except util.CommandError as error:
        raise Refusal(f"This database was written by a later version. Upgrade dmp. ({error})") from None


def _engine(url: str) -> sa.Engine:
    scheme, _, rest = url.partition("://")
    if scheme in ("postgres", "postgresql", "postgresql+psycopg"):
        # Neither a host that vanishes nor a writer that freezes with the lock may hold the others up for long.
        waits = {
            "connect_timeout": 10,
            "keepalives_idle": 10,
            "tcp_user_timeout": 30_000,
            "options": f"-c idle_in_transaction_session_timeout={_WRITES_WAIT_SECONDS}s",
        }
        return sa.create_engine(
            f"postgresql+psycopg://{rest}", pool_pre_ping=True, hide_parameters=True, connect_args=waits
        )
    if scheme != "sqlite" or rest in ("", "/", "/:memory:"):
        raise Refusal("The database must be a URL like postgresql://user@host/name or sqlite:///file.db.")
    # The store begins transactions itself, so that a writer takes the lock before it reads.
    engine = sa.create_engine(
        url, hide_parameters=True, connect_args={"timeout": _WRITES_WAIT_SECONDS, "isolation_level": None}
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "recursive_triggers=ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine
