"""`patctl run` against `patctl sim`, as separate processes on real sockets and terminals."""

import contextlib
import os
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from tests import rewired
from tests.running import PATCTL, Daemon, Sim
from tests.support import Mosquitto, wait_until


def shaft_stands(sim):
    return sim.truth()["main.speed"] < 1


def test_a_plant_runs_and_trips_over_rtu_and_keeps_its_port_to_itself(tmp_path):
    plant = rewired.on_one_serial_line(tmp_path, 115200, *rewired.PATIENT)
    with Sim(plant) as sim, Daemon("run", plant, tmp_path / "data") as daemon:
        second = [*PATCTL, "run", plant, "--port", "0", "--data-dir", tmp_path / "other"]
        refused = subprocess.run(second, capture_output=True, text=True, timeout=60)
        assert refused.returncode == 2 and f"{tmp_path}/line" in refused.stderr
        daemon.wait_until_generating(90)
        assert daemon.http.post("/api/v1/simulator/faults", json={}).status_code == 404
        sim.inject("load-rejection")
        state = daemon.wait_for(lambda s: s["state"] == "tripped")
        assert state["first_cause"]["code"] == "load-rejection"
        wait_until(lambda: shaft_stands(sim))


def test_a_plant_takes_head_and_flow_from_mqtt_and_runs_down_in_order(tmp_path):
    with Mosquitto(tmp_path) as broker:
        plant = rewired.with_head_and_flow_from_mqtt(tmp_path, broker.port)
        with Sim(plant) as sim, Daemon("run", plant, tmp_path / "data") as daemon:
            daemon.wait_until_generating(90)

            def agrees(state):
                truth, readings = sim.truth(), state["readings"]
                seen = (readings["head_m"]["value"], readings["flow_m3_s"]["value"])
                return seen == pytest.approx((truth["head"], truth["flow"]), rel=0.03)

            daemon.wait_for(agrees)
            daemon.process.terminate()
            assert daemon.process.wait(120) == 0
            assert shaft_stands(sim) and sim.truth()["flow"] == pytest.approx(0, abs=0.002)
            kinds = [kind for kind in daemon.event_kinds() if "stop" in kind or "trip" in kind]
            assert kinds == ["stopping", "stopped", "daemon-stopped"]


def drain(notify):
    messages = []
    with contextlib.suppress(BlockingIOError):
        while True:
            messages.append(notify.recv(100))
    return messages


def test_control_outlives_the_service_and_the_wiring_outlives_control(tmp_path):
    plant = rewired.on_tcp(tmp_path, *rewired.PATIENT)
    environment = os.environ | {"NOTIFY_SOCKET": f"{tmp_path}/notify", "WATCHDOG_USEC": "2000000"}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notify:
        notify.bind(f"{tmp_path}/notify")
        notify.setblocking(False)
        with (
            Sim(plant) as sim,
            Daemon("run", plant, tmp_path, "--realtime", env=environment) as daemon,
        ):
            assert drain(notify)[0] == b"READY=1"
            daemon.state()
            os.kill(daemon.service_pid(), signal.SIGKILL)
            daemon.wait_until_generating(90)
            assert "service-restarted" in daemon.event_kinds()
            assert b"WATCHDOG=1" in drain(notify)
            assert os.sched_getscheduler(daemon.service_pid()) == os.SCHED_OTHER
            assert os.getpriority(os.PRIO_PROCESS, daemon.service_pid()) >= 5
            loaded = Path(f"/proc/{daemon.pid}/maps").read_text()
            assert "numpy" not in loaded and "sqlite" not in loaded

            os.kill(daemon.pid, signal.SIGSTOP)
            wait_until(lambda: sim.truth()["permit_closed"] == 0)
            drain(notify)
            wait_until(lambda: shaft_stands(sim))
            state = daemon.wait_for(lambda s: "control-silent" in str(s["alarms"]))
            assert state["state"] == "unknown"
            assert "good" not in {reading["quality"] for reading in state["readings"].values()}
            assert drain(notify) == []
            assert not daemon.command("lock-out")["accepted"]

            os.kill(daemon.pid, signal.SIGCONT)
            state = daemon.wait_for(lambda s: s["state"] == "tripped")
            assert not state["locked_out"], "a command that was reported as failed acted later"


def test_an_event_that_the_service_never_took_survives_the_death_of_both(tmp_path):
    plant = rewired.on_tcp(tmp_path, *rewired.PATIENT)
    with Sim(plant) as sim:
        with Daemon("run", plant, tmp_path) as daemon:
            daemon.wait_for(lambda s: s["state"] == "starting")
            os.kill(daemon.service_pid(), signal.SIGSTOP)
            sim.inject("emergency-stop")
            wait_until(lambda: b"emergency-stop" in (tmp_path / "control.state").read_bytes())
        sim.inject("clear")
        with Daemon("run", plant, tmp_path) as daemon:
            assert daemon.state()["first_cause"]["code"] == "emergency-stop"
            wait_until(lambda: daemon.event_kinds().count("trip") == 1)
