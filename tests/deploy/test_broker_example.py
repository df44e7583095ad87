"""The example's own files, run by mosquitto with TLS."""

import subprocess
from pathlib import Path

import pytest

from tests.running import Daemon
from tests.support import Mosquitto, edited_plant, require_tool

EXAMPLE = Path(__file__).parents[2] / "deploy" / "broker"


@pytest.fixture
def broker(tmp_path):
    certificate = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    certificate += " -subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    certificate += " -keyout broker.key -out broker.crt"
    commands = [[require_tool("openssl"), *certificate.split()]]
    for user in ("ambootia", "other", "watch", "owner"):
        commands.append([require_tool("mosquitto_passwd"), "-b", "passwords", user, f"{user}-key"])
    (tmp_path / "passwords").touch(0o600)
    for command in commands:
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "access.acl").write_text((EXAMPLE / "access.acl").read_text())
    settings = (EXAMPLE / "patctl.conf").read_text().replace("listener 8883", "")
    settings = settings.replace("/etc/mosquitto/patctl", str(tmp_path))
    with Mosquitto(tmp_path, f"{settings}\npersistence_location {tmp_path}/") as running:
        yield running


def client(program, broker, user, *words):
    login = ["-u", user, "-P", f"{user}-key"] if user else []
    trust = ["--cafile", broker.config.with_name("broker.crt")]
    command = [require_tool(program), "-h", "127.0.0.1", "-p", str(broker.port), *trust, *login]
    return subprocess.run([*command, *words], capture_output=True, text=True, timeout=90)


def may_publish(broker, user, topic):
    sent = client("mosquitto_pub", broker, user, "-V", "5", "-q", "1", "-t", topic, "-m", "x")
    return sent.returncode == 0 and "not authori" not in sent.stderr.lower()


def test_each_login_reaches_only_its_own_topics(broker):
    assert may_publish(broker, "other", "patctl/other/telemetry")
    assert may_publish(broker, "owner", "patctl/ambootia/command")
    assert not may_publish(broker, "other", "patctl/ambootia/telemetry")
    assert not may_publish(broker, "other", "patctl/ambootia/command")
    assert not may_publish(broker, "watch", "patctl/ambootia/command")
    assert not may_publish(broker, None, "patctl/other/telemetry")


def test_a_plant_reports_through_it_and_no_other_plant_sees_that(broker, tmp_path):
    (tmp_path / "secret").write_text("ambootia-key\n")
    uplink = '[uplink]\nusername = "ambootia"\npassword_file = "secret"\nca_file = "broker.crt"'
    plant, url = edited_plant(tmp_path, append=uplink), f"mqtts://127.0.0.1:{broker.port}"
    with Daemon("demo", plant, tmp_path / "data", "--mqtt", url):
        one_state = ("-t", "patctl/ambootia/state", "-C", "1", "-W")
        assert '"units"' in client("mosquitto_sub", broker, "watch", *one_state, "60").stdout
        assert client("mosquitto_sub", broker, "other", *one_state, "1").stdout == ""
