import pytest

from tests.field.plants import RUNNING, TCP, full_plant
from tests.field.rig import Rig


@pytest.fixture
def running_rig(monkeypatch, tmp_path):
    """Makes a fully wired plant that has been running for a while."""

    def make(bus=TCP, **more):
        rig = Rig(monkeypatch, full_plant(tmp_path, bus, **more))
        rig.devices.make_healthy()
        rig.run(4, RUNNING)
        return rig

    return make
