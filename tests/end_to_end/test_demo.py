import json
import os
import signal
import socket
import subprocess
from datetime import datetime, timedelta

import pytest

from tests.running import PATCTL, Daemon, children_of, is_alive
from tests.support import Mosquitto, require_tool, wait_until


def test_the_demo_generates_trips_logs_and_remembers(tmp_path):
    with Daemon("demo", "ambootia", tmp_path, cwd=tmp_path) as demo:
        state = demo.wait_until_generating(timeout_s=60)
        running = [unit for unit in state["units"].values() if unit["state"] == "generating"]
        assert sum(unit["predicted_power_kw"] for unit in running) == pytest.approx(
            state["readings"]["power_kw"]["value"] / 0.82, rel=0.15
        )
        for key in ("head_m", "flow_m3_s", "main.speed_rpm", "power_kw", "forebay_level_m"):
            assert state["readings"][key]["quality"] == "good"
        assert "<html" in demo.http.get("/").text

        fault = demo.http.post("/api/v1/simulator/faults", json={"kind": "load-rejection"})
        assert fault.status_code == 200
        state = demo.wait_for(lambda s: s["readings"]["main.speed_rpm"]["value"] < 10)
        assert {unit["state"] for unit in state["units"].values()} == {"tripped"}
        assert state["alarms"][0]["code"] == "load-rejection"
        assert not demo.command("start")["accepted"]
        wait_until(lambda: demo.http.get("/api/v1/events?kinds=trip").json()["events"])

        family = children_of(demo.pid)
        os.killpg(demo.pid, signal.SIGINT)
        assert demo.process.wait(30) == 0
        assert len(family) == 2 and not any(map(is_alive, family))
        assert demo.event_kinds().count("trip") == 1
        assert demo.event_kinds()[-1] == "daemon-stopped"
        assert demo.query("SELECT count(*) FROM samples")[0][0] > 10

    with Daemon("demo", "ambootia", tmp_path) as demo:
        assert demo.state()["first_cause"]["code"] == "load-rejection"
        (listed,) = demo.http.get("/api/v1/recordings").json()["recordings"]
        recording = demo.http.get(f"/api/v1/recordings/{listed['id']}").json()
        assert recording["offset_s"][0] <= -10
        assert 1520 < max(filter(None, recording["series"]["main.speed_rpm"])) < 2250
        wait_until(lambda: demo.command("reset")["accepted"], interval_s=0.5)
        assert demo.command("start")["accepted"]
        demo.wait_for(lambda s: s["state"] == "starting")


def test_the_demo_reports_each_second_with_a_gapless_sequence(tmp_path):
    with (
        Mosquitto(tmp_path) as broker,
        Daemon("demo", "ambootia", tmp_path, "--mqtt", broker.url),
    ):
        listen = [require_tool("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(broker.port)]
        listen += ["-t", "patctl/ambootia/telemetry", "-C", "4", "-W", "60"]
        samples = [json.loads(line) for line in subprocess.check_output(listen).splitlines()]
    assert [sample["seq"] - samples[0]["seq"] for sample in samples] == [0, 1, 2, 3]
    assert datetime.fromisoformat(samples[0]["time"]).utcoffset() == timedelta(0)


def refusal(*words):
    outcome = subprocess.run(
        [*PATCTL, *map(str, words)], capture_output=True, text=True, timeout=60
    )
    assert (outcome.returncode, outcome.stdout) == (2, "")
    (line,) = outcome.stderr.splitlines()
    return line


def test_a_port_in_use_gets_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is in use" in refusal("demo", "--port", port, "--data-dir", tmp_path)


def test_a_second_daemon_is_refused_and_a_killed_demo_leaves_nothing(tmp_path):
    with Daemon("demo", "ambootia", tmp_path) as demo:
        assert "another patctl" in refusal("demo", "--port", 0, "--data-dir", tmp_path)
        assert demo.state()["simulated"]
        family = children_of(demo.pid)
        demo.process.kill()
        wait_until(lambda: not any(map(is_alive, family)))
        assert "control-lost" in demo.event_kinds()
