"""Messages that wait for the broker. A row leaves only when it has been acknowledged."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from sqlite_utils import Database

from controller.store.events import last_event_number
from controller.store.samples import last_sample_id
from controller.store.values import get_value, put_value, to_json

_CURSOR = "log.outbox"


class Message(NamedTuple):
    id: int
    urgent: bool
    topic: str
    """Below the plant's own prefix."""
    payload: str


@dataclass
class Cursor:
    """How far the log has been turned into messages. It is saved in the same transaction."""

    message_id: int = 0
    seq: int = 0
    sample_id: int = 0
    event_number: int = 0
    date: str = ""
    """The local day whose summary is sent when it ends."""
    is_paused: bool = True
    """The plant has been running without an uplink."""

    def save(self, db: Database) -> None:
        put_value(db, _CURSOR, asdict(self))


def load_cursor(db: Database) -> Cursor:
    stored = get_value(db, _CURSOR, {})
    return Cursor(**{name: stored.get(name, value) for name, value in asdict(Cursor()).items()})


def pause(db: Database) -> None:
    """What is logged from now until an uplink returns is not owed to any broker."""
    cursor = load_cursor(db)
    if not cursor.is_paused:
        cursor.is_paused = True
        cursor.save(db)


def skip_what_was_paused(db: Database) -> None:
    cursor = load_cursor(db)
    if cursor.is_paused:
        cursor.sample_id, cursor.event_number = last_sample_id(db), last_event_number(db)
        cursor.date, cursor.is_paused = "", False
        cursor.save(db)


def resume_after_damage(db: Database) -> None:
    """Makes a salvaged cursor agree with the salvaged rows."""
    cursor = load_cursor(db)
    cursor.sample_id, cursor.event_number = 0, min(cursor.event_number, last_event_number(db))
    cursor.save(db)


def add(
    db: Database, cursor: Cursor, topic: str, document: Mapping[str, Any], urgent: bool
) -> None:
    cursor.message_id += 1
    db.execute(
        "INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, ?)",
        [cursor.message_id, urgent, topic, to_json(document)],
    )


def remove(db: Database, ids: Iterable[int]) -> None:
    db.conn.executemany("DELETE FROM outbox WHERE id = ?", ((each,) for each in ids))


def waiting(db: Database, urgent: bool, after_id: int, limit: int) -> list[Message]:
    lane = "urgent" if urgent else "NOT urgent"
    rows = db.execute(
        f"SELECT * FROM outbox WHERE {lane} AND id > ? ORDER BY id LIMIT ?", [after_id, limit]
    )
    return [Message(*row) for row in rows]
