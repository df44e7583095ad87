import pytest

from controller.uplink import backlog, connection
from tests.support import Mosquitto
from tests.uplink.rig import Owner


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(connection, "_FIRST_RETRY_S", 0.05)
    monkeypatch.setattr(backlog, "MAX_MESSAGES_PER_S", 5000)


@pytest.fixture
def broker(tmp_path):
    settings = (
        "allow_anonymous true\nmax_queued_messages 100000\n"
        f"persistence true\npersistence_location {tmp_path}/"
    )
    with Mosquitto(tmp_path, settings) as broker:
        yield broker


@pytest.fixture
def owner(broker):
    with Owner(broker.port) as owner:
        yield owner
