"""A small plant whose instruments a test chooses."""

import json
import socket

from controller.plant.loading import load_plant
from tests.firmware_sim.references import running

_PLANT = """
format_version = 1
id = "bench"
name = "Bench"
site = {{ static_head = "60 m", water_density = "1025 kg/m3" }}
forebay = {{ area = "1000 m2", depth = "2 m", min_level = "0.4 m" }}
penstock.length = "100 m"
penstock.bore = "200 mm"
penstock.loss = "800 s2/m5"
penstock.wave_speed = "400 m/s"
penstock.max_head = "90 m"
bypass = {{ loss = "5000 s2/m5", stroke_time = "0.1 s" }}
simulator = {{ noise = 0, stream = "24 l/s", start_level = "1.234 m", demand = "3 kW" }}
{wiring}

[shafts.gen]
load = "{load}"
rated_speed = "1500 rpm"
speed_range = ["600 rpm", "1800 rpm"]
inertia = "1 kg m2"
{shaft}

[units.pat]
shaft = "gen"
speed = "1500 rpm"
manifold_loss = "900 s2/m5"
draft_tube_loss = "2000 s2/m5"
inlet = {{ stroke_time = "8 s" }}
machine.turbine = {{ flow = "24 l/s", head = "55 m", speed = "1500 rpm", efficiency = "73 %" }}
{unit}
"""


def bench_file(folder, wiring, shaft="", unit="", load="island"):
    path = folder / "bench.toml"
    path.write_text(_PLANT.format(wiring=wiring, shaft=shaft, unit=unit, load=load))
    return path


def bench(folder, wiring, **parts):
    """At load, with exact sensors. `wiring` is in dotted keys."""
    return running(load_plant(bench_file(folder, wiring, **parts)))


def ask_control_port(port, line):
    with socket.create_connection(("127.0.0.1", port), timeout=20) as connection:
        connection.sendall(line + b"\n")
        with connection.makefile() as answers:
            return json.loads(answers.readline())
