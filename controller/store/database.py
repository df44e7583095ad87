"""Opens plant.db, and tells a damaged file from a full disk or a newer format."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from json import JSONDecodeError
from pathlib import Path

from sqlite_utils import Database

from controller.store import schema
from controller.store.channels import ROLLUP_TABLES, STATISTICS, stored_keys
from controller.store.header import DB_NAME as DB_NAME
from controller.store.header import FORMAT_VERSION, is_log, refuse_newer_version
from controller.store.header import LogDamaged as LogDamaged
from controller.store.header import LogTooNew as LogTooNew
from controller.store.header import LogUnreadable as LogUnreadable

# Every commit rewrites about six pages, so small pages spare the SD card.
PAGE_BYTES = 1024
# About an hour. A page that changes many times within it reaches the main file once.
WAL_BYTES = 6_000_000
_CACHE_KIB = 256
_BUSY_TIMEOUT_S = 5.0
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_TOOBIG)


def is_damage(error: BaseException) -> bool:
    return (
        getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE_CODES
        or str(error) == "unsupported file format"
        # A garbled schema can make SQLite's own message undecodable.
        or isinstance(error, LogDamaged | JSONDecodeError | UnicodeDecodeError)
    )


def connect(path: Path, mode: str) -> Database:
    """A bare connection, in SQLite's `mode`: ro, rw, rwc or memory."""
    connection = sqlite3.connect(
        f"{path.absolute().as_uri()}?mode={mode}",
        uri=True,
        timeout=_BUSY_TIMEOUT_S,
        isolation_level=None,
        check_same_thread=False,
        cached_statements=16,
    )
    connection.text_factory = lambda stored: stored.decode("utf-8", "replace")
    return Database(connection, execute_plugins=False, recursive_triggers=False)


def connect_to_read(path: Path) -> Database:
    # A write-ahead log needs files beside it, which a card mounted read-only cannot take.
    if not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists():
        return connect(path, "ro&immutable=1")
    # Not "ro": the last connection to close must be able to fold the write-ahead log in.
    return connect(path, "rw")


@contextmanager
def transaction(db: Database) -> Iterator[None]:
    """Unlike `db.atomic`, takes the write lock first, and so waits for another process's write."""
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.commit()
    finally:
        db.rollback()


def _checked_version(db: Database, path: Path) -> int:
    db.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
    application_id, version, tables = db.execute(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
        " FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if (version or tables) and not is_log(application_id, version):
        raise LogDamaged(f"{path}: is a database, but not a patctl log")
    refuse_newer_version(path, version)
    return int(version)


def open_for_writing(path: Path) -> Database:
    """Creates or migrates the log. Every commit on it is durable."""
    path.parent.mkdir(parents=True, exist_ok=True)
    db = connect(path, "rwc")
    try:
        version = _checked_version(db, path)
        db.execute(f"PRAGMA page_size = {PAGE_BYTES}")
        db.enable_wal()
        db.execute("PRAGMA synchronous = FULL")
        # Debian's default overwrites deleted rows, which doubles the cost of retention.
        db.execute("PRAGMA secure_delete = OFF")
        db.execute(f"PRAGMA wal_autocheckpoint = {int(0.9 * WAL_BYTES / PAGE_BYTES)}")
        db.execute(f"PRAGMA journal_size_limit = {WAL_BYTES}")
        if version < FORMAT_VERSION:
            with transaction(db):
                schema.migrate(db)
    except BaseException:
        db.close()
        raise
    return db


@contextmanager
def explained(path: Path, action: str) -> Iterator[None]:
    """Turns SQLite's and the system's errors into one that names the file."""
    try:
        yield
    except (sqlite3.Error, OSError, JSONDecodeError, UnicodeDecodeError) as error:
        if is_damage(error):
            raise LogDamaged(f"{path}: is damaged, or is not a log: {error}") from None
        cause = error.strerror if isinstance(error, OSError) else error
        raise LogUnreadable(f"{path}: cannot be {action}: {cause}") from None


def inode_of(path: Path) -> int:
    """Tells a file from a later one of the same name. Zero if there is none."""
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return 0


def _empty_log() -> Database:
    db = connect(Path("empty"), "memory")
    schema.migrate(db)
    return db


@contextmanager
def reading(path: Path) -> Iterator[Database]:
    """One consistent view of the log. A log that does not exist yet reads as an empty one."""
    inode = 0
    try:
        with explained(path, "read"):
            if inode := inode_of(path):
                with closing(connect_to_read(path)) as db:
                    db.execute("PRAGMA query_only = ON")
                    db.begin()
                    if _checked_version(db, path):
                        yield db
                        return
            with closing(_empty_log()) as db:
                yield db
    except LogDamaged as error:
        error.inode = inode
        raise


def _columns(db: Database) -> set[tuple[str, str]]:
    return set(
        db.execute(
            "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c"
            " WHERE t.type = 'table'"
        )
    )


def check_tables(db: Database, path: Path) -> None:
    """SQLite's own check passes a file with a garbled name, or a table that someone dropped."""
    with closing(_empty_log()) as model:
        needed = _columns(model)
    present = _columns(db)
    rolled_up = {name.removesuffix(":min") for _, name in present if name.endswith(":min")}
    for key in rolled_up.union(stored_keys(db)):
        needed.add(("samples", key))
        needed |= {(table, f"{key}:{name}") for table in ROLLUP_TABLES for name in STATISTICS}
    if missing := needed - present:
        raise LogDamaged(f"{path}: is damaged: it lacks the column {'.'.join(min(missing))}")


def check_integrity(db: Database, path: Path) -> None:
    """Reads every page."""
    verdict = db.execute("PRAGMA quick_check(1)").fetchone()[0]
    if verdict != "ok":
        raise LogDamaged(f"{path}: is damaged: {verdict.splitlines()[-1]}")
