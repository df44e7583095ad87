"""Runs patctl's long-lived commands as real processes, for end-to-end tests and benchmarks."""

import contextlib
import json
import os
import re
import select
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import httpx

from controller.daemon.simulator_panel import SimulatorPanel
from controller.plant.loading import load_plant
from tests.support import free_port, wait_until

PATCTL = (sys.executable, "-m", "controller.cli")


def children_of(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    found = []
    for children in lists:
        with contextlib.suppress(OSError):
            found += map(int, children.read_text().split())
    return found


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def on_free_ports(path):
    """Moves each bus of a plant file to a free port."""
    text = re.sub(r"port = 150\d\d", lambda _: f"port = {free_port()}", path.read_text("utf-8"))
    path.write_text(text, "utf-8")
    return path


class Running:
    """A command that has printed its first JSON line. Use it in a `with`."""

    def __init__(self, *words, program=PATCTL, **options):
        self.process = subprocess.Popen(
            [*program, *map(str, words), "--json"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            **options,
        )
        self.pid = self.process.pid
        try:
            assert select.select([self.process.stdout], [], [], 60)[0], "it printed nothing"
            line = self.process.stdout.readline()
            assert line, f"it ended with status {self.process.wait()}"
            self.ready_s = time.monotonic()
            self.announced = json.loads(line)
        except BaseException:
            self.kill()
            raise

    def kill(self):
        for pid in [*children_of(self.pid), self.pid] if self.process.poll() is None else []:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.process.wait()
        self.process.stdin.close()
        self.process.stdout.close()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()


class Sim(Running):
    def __init__(self, plant, *words):
        super().__init__("sim", plant, "--exit-with-stdin", *words)
        self.plant = load_plant(plant)
        self._panel = SimulatorPanel(self.announced["control_port"])

    def inject(self, kind, **settings):
        answer = self._panel.request({"fault": {"kind": kind, **settings}})
        assert "error" not in answer, answer

    def status(self):
        return self._panel.request({"status": True})

    def truth(self):
        return self.status()["truth"]


class Daemon(Running):
    def __init__(self, command, plant, data_dir, *words, **options):
        super().__init__(command, plant, "--port", 0, "--data-dir", data_dir, *words, **options)
        self.db_path = Path(data_dir) / "plant.db"
        self.url = self.announced["url"]
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)

    def kill(self):
        super().kill()
        with contextlib.suppress(AttributeError):
            self.http.close()

    def service_pid(self):
        for pid in children_of(self.pid):
            with contextlib.suppress(OSError):
                if b"daemon.service" in Path(f"/proc/{pid}/cmdline").read_bytes():
                    return pid
        return None

    def state(self):
        return self.http.get("/api/v1/state").raise_for_status().json()

    def command(self, kind, **arguments):
        def answer():
            reply = self.http.post("/api/v1/commands", json={"kind": kind, **arguments})
            return reply.status_code != httpx.codes.TOO_MANY_REQUESTS and reply.json()

        return wait_until(answer, 60, 0.2)

    def wait_for(self, condition, timeout_s=60):
        """The first state document that meets `condition`."""
        latest = {}

        def met():
            with contextlib.suppress(httpx.TransportError):
                latest.update(self.state())
            return latest and condition(latest)

        try:
            wait_until(met, timeout_s, 0.2)
        except AssertionError:
            raise AssertionError(f"waited {timeout_s} s in vain; last: {latest}") from None
        return latest

    def wait_until_generating(self, timeout_s=60):
        state = self.wait_for(lambda s: s["state"] in ("generating", "tripped"), timeout_s)
        assert state["state"] == "generating", state["first_cause"]
        return state

    def query(self, sql, *parameters):
        with contextlib.closing(sqlite3.connect(f"file:{self.db_path}?mode=ro", uri=True)) as db:
            return db.execute(sql, parameters).fetchall()

    def event_kinds(self):
        return [kind for (kind,) in self.query("SELECT kind FROM events ORDER BY rowid")]
