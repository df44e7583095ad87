"""The name and version of the log, for a process that must not load SQLite."""

import struct
from pathlib import Path

from controller.plant.errors import InputError

DB_NAME = "plant.db"
APPLICATION_ID = int.from_bytes(b"PATc")
FORMAT_VERSION = 1
# In an SQLite file, user_version is at byte 60 and application_id at byte 68.
_HEADER = struct.Struct(">60xi4xi")


class LogUnreadable(InputError):
    """The log cannot be used at present."""


class LogTooNew(LogUnreadable):
    """A later release wrote the file."""


def refuse_newer_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise LogTooNew(
            f"{path}: has format {version}, and this patctl knows formats up to {FORMAT_VERSION}."
            " Upgrade patctl; the file has not been changed"
        )


def refuse_newer_log(path: Path) -> None:
    """Not for a process that has the log open: closing any handle on it drops SQLite's locks."""
    try:
        with path.open("rb") as file:
            version, application_id = _HEADER.unpack(file.read(_HEADER.size))
    except (OSError, struct.error):
        return
    if application_id == APPLICATION_ID:
        refuse_newer_version(path, version)
