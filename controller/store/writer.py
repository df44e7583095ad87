"""The one connection that writes a log. It reopens after a failure, and replaces a damaged file."""

import sqlite3
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from sqlite_utils import Database

from controller.store.database import (
    LogDamaged,
    check_integrity,
    check_tables,
    explained,
    inode_of,
    is_damage,
    open_for_writing,
    transaction,
)
from controller.store.recovery import set_aside, start_afresh

T = TypeVar("T")
# Checking a larger file would hold up the start, so housekeeping does that later.
_CHECK_ON_OPENING_BYTES = 20e6


class Writer:
    """Use from one thread at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.set_aside_as: Path | None = None
        """Where the last damaged file went."""
        self.is_fresh = True
        """Nothing has been committed since the file was opened."""
        self._db: Database | None = None
        self._inode = 0
        self._is_checked = False
        self._damage_to_report = ""

    def write(self, work: Callable[[Database], T]) -> T:
        """Runs `work` in one durable transaction, or raises LogUnreadable and changes nothing."""
        with explained(self.path, "written"):
            try:
                return self._attempt(work)
            except Exception as error:
                if not is_damage(error):
                    raise
                self._abandon(str(error))
                return self._attempt(work)

    def abandon_if_same(self, damage: LogDamaged) -> None:
        """Acts on a reader's report, unless the file that it saw has been replaced since."""
        if damage.inode and damage.inode == inode_of(self.path):
            self._abandon(str(damage))

    def _abandon(self, cause: str) -> None:
        """Sets the file aside. The next write starts a new one."""
        with explained(self.path, "set aside"):
            # Renamed before it is closed, since closing would write to it.
            self.set_aside_as = set_aside(self.path)
        self._damage_to_report = cause
        self.close()

    def close(self) -> None:
        if self._db is not None:
            db, self._db = self._db, None
            db.close()

    def _attempt(self, work: Callable[[Database], T]) -> T:
        db = self._connection()
        try:
            with transaction(db):
                result = work(db)
        except sqlite3.OperationalError:
            # On a full disk, this lets the next attempt reuse the write-ahead log's space.
            with suppress(sqlite3.Error):
                db.execute("PRAGMA wal_checkpoint(PASSIVE)")
            raise
        self.is_fresh = False
        return result

    def _connection(self) -> Database:
        # Writes to a file that someone has deleted or replaced would succeed, and be lost.
        if inode_of(self.path) != self._inode:
            self.close()
        if self._db is None:
            if self._damage_to_report and self.set_aside_as:
                self._db = start_afresh(self.path, self.set_aside_as, self._damage_to_report)
                self._damage_to_report = ""
            else:
                self._db = open_for_writing(self.path)
            self._inode, self.is_fresh = inode_of(self.path), True
        if not self._is_checked:
            check_tables(self._db, self.path)
            if self.path.stat().st_size < _CHECK_ON_OPENING_BYTES:
                check_integrity(self._db, self.path)
            self._is_checked = True
        return self._db
