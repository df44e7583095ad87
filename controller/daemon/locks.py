"""Keeps two daemons off one data directory, and off one port."""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.plant.errors import InputError

# The service of a daemon that has just been killed holds the port while it flushes the log.
_PORT_PATIENCE_S = 1.5


@contextmanager
def lock_data_dir(data_dir: Path) -> Iterator[None]:
    """Creates the directory and holds it. The kernel lets go when the process ends."""
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(data_dir / "daemon.lock", os.O_RDWR | os.O_CREAT, 0o644)
    except OSError as error:
        raise InputError(f"{data_dir}: cannot be the data directory: {error.strerror}") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{data_dir}: another patctl is using this data directory."
                " Stop it, or give another --data-dir."
            ) from None
        yield
    finally:
        os.close(descriptor)


def open_listener(host: str, port: int) -> socket.socket:
    """A listening TCP socket, or an InputError of one line."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    deadline_s = time.monotonic() + _PORT_PATIENCE_S
    while True:
        try:
            return socket.create_server((host, port), family=family)
        except OverflowError:
            raise InputError(f"--port: {port} is not between 0 and 65535") from None
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                cause = os.strerror(error.errno) if (error.errno or 0) > 0 else "unknown host"
                raise InputError(f"cannot listen on {host} port {port}: {cause}") from None
            if time.monotonic() > deadline_s:
                raise InputError(
                    f"port {port} on {host} is already in use. Choose another with --port."
                ) from None
            threading.Event().wait(0.1)


def address_of(listener: socket.socket) -> str:
    """The URL to open in a browser."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
