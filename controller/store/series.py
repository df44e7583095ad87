"""Points for a chart, from the finest level that answers quickly."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlite_utils import Database

from controller.store.channels import STATISTICS
from controller.store.rollup import rolled_up_to, weighted_mean
from controller.store.values import MINUTES_PRUNED_TO, get_value

# Bounds the time of a query, whatever its range.
_MAX_ROWS_READ = 9000
# Neighbours further apart than this many steps have a gap between them.
_GAP_STEPS = 2.5


class Level(NamedTuple):
    name: str
    table: str
    step_s: int


SECOND = Level("second", "samples", 1)
MINUTE = Level("minute", "minutes", 60)
HOUR = Level("hour", "hours", 3600)
DAY = Level("day", "days", 86400)


def sample_ids(db: Database, start_s: float, end_s: float) -> tuple[int, int]:
    """Bounds on the ids of rolled-up samples between two times."""
    level = MINUTE if end_s - start_s < DAY.step_s else HOUR
    first_id, last_id = db.execute(
        f"SELECT min(first_id), max(last_id) FROM {level.table} WHERE unix_s > ? AND unix_s <= ?",
        [start_s - level.step_s, end_s],
    ).fetchone()
    return first_id or 0, last_id or 0


def _is_kept(db: Database, level: Level, start_s: float, end_s: float) -> bool:
    """False if retention has taken part of the range from this level."""
    if level in (HOUR, DAY):
        coarser, kept_from = DAY, "SELECT min(last_id) FROM hours"
    elif level is MINUTE:
        coarser, kept_from = HOUR, f"SELECT {int(get_value(db, MINUTES_PRUNED_TO, 0)) + 1}"
    else:
        coarser, kept_from = MINUTE, "SELECT min(id) FROM samples"
    gone = db.execute(
        f"SELECT 1 FROM {coarser.table} WHERE unix_s > ? AND unix_s <= ?"
        f" AND last_id < ({kept_from}) LIMIT 1",
        [start_s - coarser.step_s, end_s],
    )
    return gone.fetchone() is None


def _level_for(db: Database, start_s: float, end_s: float, max_points: int) -> Level:
    span_s, chosen = end_s - start_s, DAY
    for finer in (HOUR, MINUTE, SECOND):
        is_fine_enough = chosen.step_s <= span_s / max_points
        if is_fine_enough or span_s / finer.step_s > _MAX_ROWS_READ:
            break
        if not _is_kept(db, finer, start_s, end_s):
            break
        chosen = finer
    return chosen


def _source(db: Database, level: Level, keys: Sequence[str], start_s: float, end_s: float) -> str:
    """Rows of the level, then the samples that have not been rolled up yet."""
    raw = "".join(f', "{k}" AS "{k}:{name}"' for k in keys for name in STATISTICS)
    samples = (
        f"SELECT unix_s, duration_s, doubtful{raw} FROM samples"
        " WHERE unix_s BETWEEN :start AND :end"
    )
    if level is SECOND:
        first_id, last_id = sample_ids(db, start_s, end_s)
        older = f"{samples} AND id BETWEEN {first_id} AND {last_id}"
    else:
        columns = "".join(f', "{key}:{name}"' for key in keys for name in STATISTICS)
        older = (
            f"SELECT unix_s, duration_s, doubtful{columns} FROM {level.table}"
            f" WHERE unix_s > :start - {level.step_s} AND unix_s <= :end"
        )
    return f"{older} UNION ALL {samples} AND id > {rolled_up_to(db)}"


def read_series(
    db: Database, keys: Sequence[str], start_s: float, end_s: float, max_points: int
) -> dict[str, Any]:
    level = _level_for(db, start_s, end_s, max_points)
    step_s = level.step_s * max(1, math.ceil((end_s - start_s) / max_points / level.step_s))
    means = [weighted_mean(f'"{key}:mean"') for key in keys]
    statistics = "".join(
        f', min("{key}:min"), {mean}, max("{key}:max")'
        for key, mean in zip(keys, means, strict=True)
    )
    # Jitter would put two samples in one second and none in the next.
    bucket = "unix_s" if step_s == 1 else f"CAST(unix_s / {step_s} AS INTEGER)"
    buckets = db.execute(
        f"SELECT min(unix_s), max(duration_s), max(doubtful){statistics}"
        f" FROM ({_source(db, level, keys, start_s, end_s)}) GROUP BY {bucket} ORDER BY {bucket}",
        {"start": start_s, "end": end_s},
    )
    points: list[tuple[Any, ...]] = []
    for unix_s, duration_s, doubtful, *values in buckets:
        if points and unix_s - points[-1][0] > _GAP_STEPS * max(step_s, duration_s):
            points.append((points[-1][0] + step_s, False, *[None] * len(values)))
        points.append((max(unix_s, start_s), bool(doubtful), *values))
    columns = iter(zip(*points, strict=True) if points else [()] * (2 + 3 * len(keys)))
    return {
        "resolution": level.name,
        "step_s": step_s,
        "unix_s": list(next(columns)),
        "doubtful": list(next(columns)),
        "series": {key: {name: _rounded(next(columns)) for name in STATISTICS} for key in keys},
    }


def _rounded(values: Sequence[float | None]) -> list[float | None]:
    return [None if value is None else float(f"{value:.6g}") for value in values]


def extent(db: Database) -> tuple[float, float] | None:
    """From the first sample's time, or its hour's or day's once that is gone, to the last's."""
    first_s, last_s = db.execute(
        "SELECT min(unix_s), max(unix_s) FROM samples WHERE id > ?", [rolled_up_to(db)]
    ).fetchone()
    known = [] if first_s is None else [first_s, last_s]
    for order, to_end in ("min", 0), ("max", 1):
        edge_s = None
        for level in (DAY, HOUR, MINUTE):
            (found_s,) = db.execute(f"SELECT {order}(unix_s) FROM {level.table}").fetchone()
            if found_s is not None and (edge_s is None or abs(found_s - edge_s) <= DAY.step_s):
                edge_s = found_s + to_end * level.step_s
        known += [] if edge_s is None else [edge_s]
    return (min(known), max(known)) if known else None
