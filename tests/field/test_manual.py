"""The examples of docs/devices.md."""

import re
from pathlib import Path

from controller.plant.loading import bundled, load_plant
from tests.field.mock_devices import MockDevices, TcpServer
from tests.field.plants import BASE
from tests.support import patctl

PAGE = (Path(__file__).parents[2] / "docs/devices.md").read_text(encoding="utf-8")
BUSES, PROFILE, NET_HEAD = re.findall(r"```toml\n(.*?)```", PAGE, flags=re.DOTALL)


def test_every_bundled_profile_is_listed():
    assert [name for name in bundled("devices") if f"| `{name}` |" not in PAGE] == []


def test_the_example_profile_reads_a_meter(tmp_path):
    (tmp_path / "iem.toml").write_text(PROFILE)
    devices = MockDevices()
    devices.put(1, "holding", 3059, "C0B0 0000")
    devices.put(1, "holding", 3203, "0000 0001 0000 0000")
    with TcpServer(devices) as server:
        words = ("--tcp", server.address, "--profile", tmp_path / "iem.toml", "--timeout", 10)
        points = patctl("probe", *words, "--json").json["points"]
    assert (points["power_kw"]["value"], points["energy_wh"]["value"]) == (-5.5, 2**32)


def test_the_example_bindings_load(tmp_path):
    more = """
        gauges = { bus = "fast", unit = 2, profile = "waveshare-analog-input" }
        counter = { bus = "fast", unit = 3, profile = "speed-counter" }
    """
    examples = re.findall(r"\| `((\w+) = \{ point = .*)` \|", PAGE)
    assert len(examples) > 5
    for binding, role in examples:
        table = "shafts.main.inputs" if role in ("speed", "power", "ballast_power") else "inputs"
        text = f"{BASE}{BUSES}{more}\n{NET_HEAD.replace('pat1', 'pat')}[{table}]\n{binding}"
        (tmp_path / "plant.toml").write_text(text, encoding="utf-8")
        assert len(load_plant(tmp_path / "plant.toml").input_bindings) == 2
