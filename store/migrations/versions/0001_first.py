"""The books, the ledger and the journal."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def _required(**columns: type[sa.Text | sa.BigInteger | sa.Boolean | sa.LargeBinary]) -> list[sa.Column[object]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in columns.items()]


def upgrade() -> None:
    text, number = sa.Text, sa.BigInteger
    head = op.create_table(
        "head",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        *_required(version=number, seq=number, hash=text),
    )
    op.bulk_insert(head, [{"id": 1, "version": 0, "seq": 0, "hash": "0" * 64}])
    op.create_table(
        "commits", sa.Column("version", Serial, primary_key=True, autoincrement=False), *_required(stamp=text)
    )
    op.create_table(
        "journal",
        sa.Column("seq", Serial, primary_key=True, autoincrement=False),
        *_required(case_id=text, event=text, line=text),
        sa.Index("ix_journal_case_id", "case_id"),
    )
    op.create_table(
        "postings",
        sa.Column("id", Serial, primary_key=True),
        *_required(version=number, seq=number, source=text, target=text, cents=number),
        sa.ForeignKeyConstraint(["seq"], ["journal.seq"]),
        sa.CheckConstraint("cents > 0", name="postings_positive"),
        sa.Index("ix_postings_version", "version"),
    )
    op.create_table(
        "records",
        sa.Column("position", Serial, primary_key=True),
        *_required(kind=text, id=text, version=number, body=text),
        sa.UniqueConstraint("kind", "id", name="records_kind_id"),
        sa.Index("records_kind_version", "kind", "version"),
    )
    op.create_table("steps", sa.Column("key", text, primary_key=True), *_required(result=text))
    op.create_table("snapshots", sa.Column("digest", text, primary_key=True), *_required(content=sa.LargeBinary))
    op.create_table(
        "outbox",
        sa.Column("id", Serial, primary_key=True),
        *_required(workflow=text, topics=text, sent=sa.Boolean),
        sa.Index("ix_outbox_sent", "sent"),
    )
    _append_only("journal", "postings", "snapshots")


def _append_only(*tables: str) -> None:
    if op.get_bind().dialect.name == "sqlite":
        for table in tables:
            for change in ("UPDATE", "DELETE"):
                op.execute(
                    f"CREATE TRIGGER {table}_no_{change.lower()} BEFORE {change} ON {table} "
                    f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
                )
        return
    op.execute(
        "CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE EXCEPTION USING MESSAGE = TG_TABLE_NAME || ' is append-only'; END $$"
    )
    for table in tables:
        op.execute(
            f"CREATE TRIGGER {table}_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
