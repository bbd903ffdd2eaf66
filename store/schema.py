"""The tables. The database itself refuses to change or delete a row of the journal or a posting."""

import sqlalchemy as sa

REVISION = "0002"
USABLE = ("0001", REVISION)
"""The revisions that this version can work on. 0001 lacks only an index, so it opens before it is migrated."""
metadata = sa.MetaData()
Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

head = sa.Table(
    "head",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("version", sa.BigInteger, nullable=False),
    sa.Column("seq", sa.BigInteger, nullable=False),
    sa.Column("hash", sa.Text, nullable=False),
    comment="One row. Every write locks it, so writes happen one after another.",
)
commits = sa.Table(
    "commits",
    metadata,
    sa.Column("version", Serial, primary_key=True, autoincrement=False),
    sa.Column("stamp", sa.Text, nullable=False),
    comment="A random stamp for each version. After a restore, a version's number comes again but its stamp does not.",
)
journal = sa.Table(
    "journal",
    metadata,
    sa.Column("seq", Serial, primary_key=True, autoincrement=False),
    sa.Column("case_id", sa.Text, nullable=False, index=True),
    sa.Column("event", sa.Text, nullable=False, index=True),
    sa.Column("line", sa.Text, nullable=False),
)
postings = sa.Table(
    "postings",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("version", sa.BigInteger, nullable=False, index=True),
    sa.Column("seq", sa.BigInteger, sa.ForeignKey("journal.seq"), nullable=False),
    sa.Column("source", sa.Text, nullable=False),
    sa.Column("target", sa.Text, nullable=False),
    sa.Column("cents", sa.BigInteger, nullable=False),
    sa.CheckConstraint("cents > 0", name="postings_positive"),
)
records = sa.Table(
    "records",
    metadata,
    sa.Column("position", Serial, primary_key=True),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("id", sa.Text, nullable=False),
    sa.Column("version", sa.BigInteger, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.UniqueConstraint("kind", "id", name="records_kind_id"),
    sa.Index("records_kind_version", "kind", "version"),
)
steps = sa.Table(
    "steps",
    metadata,
    sa.Column("key", sa.Text, primary_key=True),
    sa.Column("result", sa.Text, nullable=False),
    comment="Idempotency keys, with what each step answered.",
)
snapshots = sa.Table(
    "snapshots",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("content", sa.LargeBinary, nullable=False),
)
outbox = sa.Table(
    "outbox",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("workflow", sa.Text, nullable=False),
    sa.Column("topics", sa.Text, nullable=False),
    sa.Column("sent", sa.Boolean, nullable=False, index=True),
    comment="Notifications for workflows, each written with the change that it reports.",
)


def create(connection: sa.Connection) -> None:
    """Give an empty database what the migrations would, without the time that Alembic takes to load."""
    metadata.create_all(connection, checkfirst=False)
    connection.execute(sa.insert(head).values(id=1, version=0, seq=0, hash="0" * 64))
    make_append_only(connection, journal.name, postings.name, snapshots.name)
    connection.exec_driver_sql("CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY)")
    connection.exec_driver_sql(f"INSERT INTO alembic_version VALUES ('{REVISION}')")


def make_append_only(connection: sa.Connection, *tables: str) -> None:
    if connection.dialect.name == "sqlite":
        for table in tables:
            for change in ("UPDATE", "DELETE"):
                connection.exec_driver_sql(
                    f"CREATE TRIGGER {table}_no_{change.lower()} BEFORE {change} ON {table} "
                    f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
                )
        return
    connection.exec_driver_sql(
        "CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE EXCEPTION USING MESSAGE = TG_TABLE_NAME || ' is append-only'; END $$"
    )
    for table in tables:
        connection.exec_driver_sql(
            f"CREATE TRIGGER {table}_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
