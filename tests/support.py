"""Helpers that tests of several packages use."""

import contextlib
import io
import json
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import pytest

from controller.cli.main import main
from controller.plant.loading import bundled

DATA_DIR = Path(__file__).parent / "data"


class Outcome(NamedTuple):
    exit_code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def patctl(*words):
    """Runs a command in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            exit_code = main([str(word) for word in words])
        except SystemExit as stop:
            exit_code = stop.code
    return Outcome(exit_code, out.getvalue(), err.getvalue())


def edited_plant(folder, *replacements, name="ambootia", append=""):
    """Writes a bundled plant with each (old, new) text replaced, and returns its path."""
    text = bundled("plants")[name].read_text(encoding="utf-8")
    for old, new in replacements:
        assert old in text, f"{old!r} is not in {name}.toml"
        text = text.replace(old, new)
    path = Path(folder) / "plant.toml"
    path.write_text(f"{text}\n{append}", encoding="utf-8")
    return path


def require_tool(name):
    """The path of an outside program. Without it a test is skipped, or fails under CI."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        if os.environ.get("PATCTL_REQUIRE_TOOLS"):
            pytest.fail(f"{name} is not installed")
        pytest.skip(f"{name} is not installed")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, timeout_s=20, interval_s=0.05):
    """Polls until `condition()` is truthy, and returns its value."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"still not true after {timeout_s} s: {condition}"
        time.sleep(interval_s)
    return value


class Mosquitto:
    """A broker on loopback that can be stopped and started again. Use it in a `with`."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.program = require_tool("mosquitto")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.config = Path(folder) / f"mosquitto-{self.port}.conf"
        # Started by root it would become another user, who cannot read the test's folder.
        user = "user root\n" if os.geteuid() == 0 else ""
        self.config.write_text(f"{user}listener {self.port} 127.0.0.1\n{settings}\n")

    def start(self):
        self.process = subprocess.Popen(
            [self.program, "-c", self.config], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        wait_until(lambda: is_listening(self.port))

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()
