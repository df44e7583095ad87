"""Rows of the table `samples`."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlite_utils import Database

from controller.store.channels import add_channels


class Row(NamedTuple):
    """Published values over the `duration_s` that ended at `unix_s`."""

    unix_s: float
    duration_s: float
    """By the monotonic clock, so that energy does not depend on the wall clock."""
    state: str
    doubtful: bool
    values: Mapping[str, float | None]


def usable(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def can_merge(earlier: Row, later: Row) -> bool:
    """Whether `later` follows on without a gap or a change of state."""
    gap_s = later.unix_s - later.duration_s - earlier.unix_s
    return (earlier.state, earlier.doubtful) == (later.state, later.doubtful) and abs(gap_s) < 2


class Average:
    """Consecutive rows as one, in constant memory."""

    def __init__(self, first: Row) -> None:
        self.duration_s = 0.0
        self._sums: dict[str, tuple[float, float]] = {}
        self.add(first)

    def add(self, row: Row) -> None:
        self.last = row
        self.duration_s += row.duration_s
        for key, value in row.values.items():
            if value is not None:
                total, weight_s = self._sums.get(key, (0.0, 0.0))
                self._sums[key] = (total + value * row.duration_s, weight_s + row.duration_s)

    def row(self) -> Row:
        """A value that has gone missing by the end is missing: it must not look alive."""
        means = {
            key: None if value is None else float(f"{self._sums[key][0] / self._sums[key][1]:.6g}")
            for key, value in self.last.values.items()
        }
        return self.last._replace(duration_s=round(self.duration_s, 3), values=means)


def thinned(rows: Sequence[Row], limit: int) -> list[Row]:
    """At most `limit` rows that hold the same energy, by merging the shortest neighbours.

    Only when too few can be merged are the oldest dropped.
    """
    longest_s = 2 * sum(row.duration_s for row in rows) / limit
    merged: list[Row] = []
    average = Average(rows[0])
    for row in rows[1:]:
        if average.duration_s < longest_s and can_merge(average.last, row):
            average.add(row)
        else:
            merged.append(average.row())
            average = Average(row)
    return [*merged, average.row()][-limit:]


def insert_rows(db: Database, rows: Sequence[Row]) -> None:
    if not rows:
        return
    offered = dict.fromkeys(key for row in rows for key in row.values)
    stored = add_channels(db, offered)
    keys = [key for key in offered if key in stored]
    columns = "".join(f', "{key}"' for key in keys)
    # Not `insert_all`, which reads the schema and builds a new statement for each batch.
    db.conn.executemany(
        f"INSERT INTO samples (unix_s, duration_s, state, doubtful{columns})"
        f" VALUES (?, ?, ?, ?{', ?' * len(keys)})",
        ((*row[:4], *map(row.values.get, keys)) for row in rows),
    )


def last_sample_id(db: Database) -> int:
    return int(db.execute("SELECT coalesce(max(id), 0) FROM samples").fetchone()[0])


def rows_after(db: Database, after_id: int, keys: Sequence[str], limit: int) -> dict[int, Row]:
    """By id, in the order of writing."""
    columns = "".join(f', "{key}"' for key in keys)
    stored = db.execute(
        f"SELECT id, unix_s, duration_s, state, doubtful{columns} FROM samples"
        " WHERE id > ? ORDER BY id LIMIT ?",
        [after_id, limit],
    )
    return {
        sample_id: Row(
            unix_s, duration_s, state, bool(doubtful), dict(zip(keys, rest, strict=True))
        )
        for sample_id, unix_s, duration_s, state, doubtful, *rest in stored
    }
