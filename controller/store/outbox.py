"""Messages that wait for the broker. A row leaves only when it has been acknowledged."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from sqlite_utils import Database

from controller.store.events import select_events
from controller.store.values import LOG_ID, get_value, put_value, to_json

_COUNTERS = "outbox.counters"


class Message(NamedTuple):
    id: int
    urgent: bool
    topic: str
    """Below the plant's own prefix."""
    payload: str


class Outgoing(NamedTuple):
    topic: str
    document: Mapping[str, Any]


def enqueue(db: Database, outgoing: Sequence[Outgoing], events_after: int) -> None:
    """Adds `outgoing`, and every event not yet forwarded.

    Telemetry gets its `seq` here, in the transaction that stores it, so that no number is
    skipped or used twice whenever the program dies. `events_after` is where a log that has
    never had an uplink begins.
    """
    counters = get_value(db, _COUNTERS) or {"id": 0, "seq": 0, "event": events_after}
    events = select_events(db, "WHERE number > ? ORDER BY number", [counters["event"]])
    log_id = get_value(db, LOG_ID)
    for event in events:
        counters["event"] = event.pop("number")
        del event["unix_s"]
    for topic, document in (*(Outgoing("events", event) for event in events), *outgoing):
        counters["id"] += 1
        is_telemetry = topic == "telemetry"
        if is_telemetry:
            counters["seq"] += 1
            document = {"seq": counters["seq"], "log_id": log_id, **document}
        db.execute(
            "INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, ?)",
            [counters["id"], not is_telemetry, topic, to_json({"version": 1, **document})],
        )
    put_value(db, _COUNTERS, counters)


def remove(db: Database, ids: Iterable[int]) -> None:
    db.conn.executemany("DELETE FROM outbox WHERE id = ?", ((each,) for each in ids))


def resume_after_damage(db: Database, last_event_number: int) -> None:
    """Makes salvaged counters agree with the salvaged rows."""
    if counters := get_value(db, _COUNTERS):
        counters["event"] = min(counters["event"], last_event_number)
        put_value(db, _COUNTERS, counters)


def waiting(db: Database, urgent: bool, after_id: int, limit: int) -> list[Message]:
    lane = "urgent" if urgent else "NOT urgent"
    rows = db.execute(
        f"SELECT * FROM outbox WHERE {lane} AND id > ? ORDER BY id LIMIT ?", [after_id, limit]
    )
    return [Message(*row) for row in rows]
