"""A small versioned JSON file that only its owner reads, replaced in one step."""

import json
import os
from pathlib import Path
from typing import Any

from controller.plant.errors import InputError

FORMAT_VERSION = 1
MAX_FILE_BYTES = 256 * 1024


def read_entries(path: Path) -> dict[str, Any]:
    """The file's entries; none if there is no file."""
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(MAX_FILE_BYTES))
        if document["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: written by a newer patctl. Upgrade patctl.")
        return dict(document["entries"])
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        raise damaged(path) from None


def damaged(path: Path) -> InputError:
    return InputError(f"{path}: is damaged. Move it aside, and add the logins and tokens again.")


def write_entries(path: Path, entries: dict[str, Any]) -> None:
    draft = path.with_name(f"{path.name}.{os.getpid()}.new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW
        with os.fdopen(os.open(draft, flags, 0o600), "w", encoding="utf-8") as file:
            if os.geteuid() == 0:
                # Written under sudo, it must stay readable by the service's own user.
                folder = path.parent.stat()
                os.fchown(file.fileno(), folder.st_uid, folder.st_gid)
            json.dump({"format_version": FORMAT_VERSION, "entries": entries}, file, indent=1)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        if draft.is_file():
            draft.unlink()
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
