"""The format of plant.db. To change it, append a migration: a released one is never edited."""

from collections.abc import Callable
from uuid import uuid4

from sqlite_utils import Database

from controller.store.header import APPLICATION_ID
from controller.store.values import LOG_ID, put_value


def _version_1(db: Database) -> None:
    # One column for each channel is added to these four tables when it first appears.
    # Samples have no index on time, which would cost a page in every commit: each roll-up
    # row names the ids that it covers.
    db.table("samples").create(
        {"id": int, "unix_s": float, "duration_s": float, "state": str, "doubtful": int}, pk="id"
    )
    for level in ("minutes", "hours", "days"):
        db.table(level).create(
            {"unix_s": int, "duration_s": float, "doubtful": int, "first_id": int, "last_id": int},
            pk="unix_s",
        )
    db.table("hours").create_index(["last_id"])
    db.execute(
        "CREATE TABLE totals (date TEXT, name TEXT, value REAL, PRIMARY KEY (date, name))"
        " WITHOUT ROWID"
    )
    events = db.table("events").create(
        {"number": int, "id": str, "unix_s": float, "doubtful": int}
        | dict.fromkeys(("kind", "severity", "subject", "message", "details"), str),
        pk="number",
    )
    events.create_index(["id"], unique=True)
    events.create_index(["unix_s"])
    events.create_index(["kind", "unix_s"])
    db.table("recordings").create(
        {"event_id": str, "part": int, "unix_s": float, "cause": str, "keys": str, "rows": str},
        pk=("event_id", "part"),
    )
    db.table("baselines").create(
        {"id": int, "unix_s": float}
        | dict.fromkeys(("unit", "author", "note", "curve", "details"), str),
        pk="id",
    )
    db.table("outbox").create({"id": int, "urgent": int, "topic": str, "payload": str}, pk="id")
    db.execute("CREATE INDEX idx_outbox_urgent ON outbox (id) WHERE urgent")
    db.table("received").create(
        {"log_id": str, "first_seq": int, "last_seq": int, "newest_unix_s": float},
        pk=("log_id", "first_seq"),
    )
    db.execute("CREATE TABLE kept (key TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID")
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    put_value(db, LOG_ID, uuid4().hex[:8])


# A file's version, in PRAGMA user_version, is the number of these that it has been through.
# `header.FORMAT_VERSION` repeats the count.
MIGRATIONS: list[Callable[[Database], None]] = [_version_1]


def version_of(db: Database) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def migrate(db: Database) -> None:
    """Brings the file up to date. Call it in a transaction, so that a failure changes nothing."""
    for migration in MIGRATIONS[version_of(db) :]:
        migration(db)
    db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
