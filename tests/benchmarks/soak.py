"""Runs the real daemon against the simulator and mosquitto, while everything around it fails.

python -m tests.benchmarks.soak [--minutes 30]
"""

import argparse
import contextlib
import json
import os
import resource
import signal
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import pytest

from tests import rewired
from tests.benchmarks.process_cost import descriptor_count, own_memory_mib, thread_count
from tests.running import Daemon, Sim
from tests.support import Mosquitto, require_tool, wait_until

# Measure -> how far it may rise after the warm-up. The service's threads come and go with requests.
_MOST_GROWTH = {
    "control": {own_memory_mib: 2.0, thread_count: 0, descriptor_count: 1},
    "service": {own_memory_mib: 8.0, thread_count: 3, descriptor_count: 6},
}
_CLOCK_STEPS = ("+365d", "-1h", "+0")


def stepped_clock_environment(clock_file):
    require_tool("faketime")
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if library is None:
        pytest.skip("libfaketime was not found")
    clock_file.write_text("+0")
    return os.environ | {
        "LD_PRELOAD": str(library),
        "FAKETIME_TIMESTAMP_FILE": str(clock_file),
        "FAKETIME_CACHE_DURATION": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        # Otherwise it moves monotonic timed waits, the interpreter lock's too, to the wall clock.
        "FAKETIME_FORCE_MONOTONIC_FIX": "0",
    }


class Soak:
    def __init__(self, folder, broker, sim, daemon):
        self.folder, self.broker, self.sim, self.daemon = folder, broker, sim, daemon
        self.marks, self.dropped, self.clock_steps = [], 0, 0

    def mark(self):
        """Makes an event in the control process, with an id to look for later."""
        self.marks.append(self.daemon.command("unlock")["id"])

    def pause(self, duration_s):
        """The plant must be safe and generating all the while."""
        end_s = time.monotonic() + duration_s
        while time.monotonic() < end_s:
            truth = self.sim.truth()
            time.sleep(0.25)
            running = truth["permit_closed"] and truth["main.breaker_closed"]
            assert running, self.daemon.query("SELECT kind, message FROM events")[-10:]

    def drop_device(self):
        self.sim.inject("device-silent", device="flow_meter", duration="4 s")
        self.dropped += 1
        self.pause(7)

    def kill_service(self):
        self.mark()
        os.kill(self.daemon.service_pid(), signal.SIGKILL)
        self.pause(2)
        self.daemon.wait_for(lambda s: s["control"]["alive"])

    def freeze_service(self):
        pid = self.daemon.service_pid()
        os.kill(pid, signal.SIGSTOP)
        self.drop_device()
        os.kill(pid, signal.SIGCONT)

    def restart_broker(self):
        self.broker.stop()
        self.mark()
        self.pause(3)
        self.broker.start()

    def step_clock(self):
        (self.folder / "clock.new").write_text(_CLOCK_STEPS[self.clock_steps % len(_CLOCK_STEPS)])
        (self.folder / "clock.new").replace(self.folder / "clock")
        self.clock_steps += 1
        self.pause(4)

    def fill_disk(self):
        """With no room to write a byte in any file, as on a full disk."""
        pid, unlimited = self.daemon.service_pid(), resource.RLIM_INFINITY
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, unlimited))
        self.mark()
        self.daemon.wait_for(lambda s: "log-not-writing" in str(s["alarms"]), 30)
        self.pause(2)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))

    def usage(self):
        pids = {"control": self.daemon.pid, "service": self.daemon.service_pid()}
        return {
            (name, measure): measure(pids[name])
            for name, measures in _MOST_GROWTH.items()
            for measure in measures
        }

    def run(self, duration_s):
        """Rounds of faults. Kills end after a third of the time, so that a leak can show."""
        start_s, warm = time.monotonic(), None
        faults = [self.freeze_service, self.restart_broker, self.step_clock, self.fill_disk]
        rounds = 0
        while (elapsed_s := time.monotonic() - start_s) < duration_s or rounds < 2:
            rounds += 1
            if elapsed_s < duration_s / 3:
                self.kill_service()
                warm = None
            for fault in faults:
                fault()
                self.pause(1)
                self.mark()
            warm = warm or self.usage()
        return rounds, warm, self.usage()

    def trip_with_the_service_frozen(self):
        peaks = self.sim.status()["peaks"]
        plant = self.sim.plant
        assert peaks["speed_ratio"] < plant.protection.overspeed_ratio, peaks
        assert peaks["head_m"] < plant.penstock.max_head_m, peaks
        assert "trip" not in self.daemon.event_kinds()
        pid = self.daemon.service_pid()
        os.kill(pid, signal.SIGSTOP)
        self.sim.inject("load-rejection")
        wait_until(lambda: self.sim.truth()["main.speed"] < 1)
        assert self.sim.status()["peaks"]["speed_ratio"] < plant.shafts["main"].max_speed_ratio
        os.kill(pid, signal.SIGCONT)
        wait_until(lambda: "trip" in self.daemon.event_kinds())

    def check_the_log(self):
        logged = self.daemon.query("SELECT details ->> 'command_id' FROM events")
        assert set(self.marks) <= {command_id for (command_id,) in logged}, "an event was lost"
        kinds = self.daemon.event_kinds()
        assert kinds.count("clock-step") == self.clock_steps
        assert kinds.count("device-silent") >= 1
        assert kinds.count("device-silent") == kinds.count("device-silent-cleared")
        assert self.daemon.query("PRAGMA integrity_check") == [("ok",)]


@contextlib.contextmanager
def subscriber(broker):
    """mosquitto_sub with a lasting session. Gives the messages so far, by topic."""
    command = [require_tool("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(broker.port)]
    command += ["-c", "-i", "soak", "-q", "1", "-v", "-t", "patctl/+/telemetry"]
    received = {"telemetry": [], "events": []}

    def read():
        for line in process.stdout:
            topic, _, payload = line.partition(" ")
            received[topic.rpartition("/")[2]].append(json.loads(payload))

    with subprocess.Popen([*command, "-t", "patctl/+/events"], stdout=-1, text=True) as process:
        reader = threading.Thread(target=read)
        reader.start()
        try:
            yield received
        finally:
            process.kill()
            reader.join()


def soak(folder, minutes, *replacements):
    plant = rewired.on_tcp(folder, *replacements, append='[uplink]\ntelemetry_interval = "1 s"')
    lasting = f"allow_anonymous true\npersistence true\npersistence_location {folder}/"
    environment = stepped_clock_environment(folder / "clock")
    with (
        Mosquitto(folder, lasting) as broker,
        subscriber(broker) as received,
        Sim(plant) as sim,
        Daemon("run", plant, folder / "data", "--mqtt", broker.url, env=environment) as daemon,
    ):
        daemon.wait_until_generating(90)
        run = Soak(folder, broker, sim, daemon)
        rounds, warm, last = run.run(60 * minutes)
        run.trip_with_the_service_frozen()
        run.check_the_log()
        ids = {event_id for (event_id,) in daemon.query("SELECT id FROM events")}
        wait_until(lambda: ids <= {event["id"] for event in received["events"]}, 60)

        def telemetry_is_whole():
            numbers = {message["seq"] for message in received["telemetry"]}
            return numbers == set(range(1, max(numbers) + 1))

        wait_until(telemetry_is_whole, 60)
    print(
        f"{rounds} rounds of faults; {len(ids)} events, all logged and delivered; no needless trip"
    )
    for name, measure in last:
        before, after = warm[name, measure], last[name, measure]
        print(f"{name} {measure.__name__}: {before:.4g} after the warm-up, {after:.4g} at the end")
        assert after - before <= _MOST_GROWTH[name][measure]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--quick", action="store_const", const=1, dest="minutes")
    with tempfile.TemporaryDirectory() as scratch:
        soak(Path(scratch), parser.parse_args().minutes)
