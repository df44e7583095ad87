"""A small plant to wire up in many ways."""

from controller.plant.loading import load_plant

BASE = """
format_version = 1
id = "bench"
name = "Bench"
site = { static_head = "95 m" }
forebay = { area = "150 m2", depth = "2 m", min_level = "0.4 m" }
bypass = { loss = "24 s2/m5", stroke_time = "4 s" }

[penstock]
length = "375 m"
bore = "272 mm"
loss = "425 s2/m5"
wave_speed = "400 m/s"
max_head = "125 m"

[units.pat]
shaft = "main"
speed = "1500 rpm"
manifold_loss = "569 s2/m5"
inlet = { stroke_time = "10 s" }
machine.pump = { flow = "27.8 l/s", head = "33 m", speed = "1450 rpm", efficiency = "74 %" }
#unit

[shafts.main]
load = "island"
rated_speed = "1500 rpm"
inertia = "5.6 kg m2"
brake = { torque = "1500 N m", delay = "80 ms" }
"""
TCP = 'protocol = "tcp", host = "127.0.0.1", port = 502'
RTU_OVER_TCP = 'protocol = "rtu-over-tcp", host = "127.0.0.1", port = 502'
PERCENT = 'loop_range = ["0 %", "100 %"]'
FULL_WIRING = f"""
inputs.speed = "tachometer.speed_rpm"
inputs.power = "meter.power_w"
inputs.breaker_closed = "relays.input1"
outputs.brake_release = "relays.relay2"
outputs.breaker = "relays.relay3"

[inputs]
head = {{ point = "gauges.ch1", loop_range = ["0 bar", "16 bar"] }}
flow = "flow_meter.flow_m3_h"

[outputs]
permit = "relays.relay1"
bypass = {{ point = "positioners.ch1", {PERCENT} }}

[devices]
tachometer = {{ bus = "line", unit = 1, profile = "speed-counter" }}
relays = {{ bus = "line", unit = 2, profile = "waveshare-relay" }}
gauges = {{ bus = "line", unit = 3, profile = "waveshare-analog-input" }}
positioners = {{ bus = "line", unit = 4, profile = "analog-output" }}
meter = {{ bus = "line", unit = 5, profile = "sdm630" }}
flow_meter = {{ bus = "line", unit = 6, profile = "tuf2000m" }}
"""
INLET = f'outputs.inlet = {{ point = "positioners.ch2", {PERCENT} }}'
RUNNING = {
    "pat.inlet": 1.0,
    "main.breaker": 1.0,
    "bypass": 0.0,
    "permit": 1.0,
    "main.brake_release": 1.0,
}
TRIPPED = RUNNING | {
    "pat.inlet": 0.9,
    "main.breaker": 0.0,
    "bypass": 0.5,
    "main.brake_release": 0.0,
}


def serial(baud=9600, port="/dev/serial/by-id/adapter"):
    return f'protocol = "rtu", serial_port = "{port}", baud = {baud}'


def write_plant(folder, wiring, bus=TCP, unit="", changes=(), **profiles):
    """`wiring` continues the shaft's table. `profiles` are saved beside the plant file."""
    for name, text in profiles.items():
        (folder / f"{name}.toml").write_text(f'format_version = 1\ndescription = "Test"\n{text}')
    text = f"{BASE.replace('#unit', unit)}{wiring}\n[buses]\nline = {{ {bus} }}\n"
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    path = folder / "plant.toml"
    path.write_text(text)
    return path


def make_plant(folder, wiring, **more):
    return load_plant(write_plant(folder, wiring, **more))


def full_plant(folder, bus=TCP, changes=(), dead_man_time_s=0.3):
    protection = f'[protection]\ncycle = "20 ms"\ndead_man_time = "{dead_man_time_s} s"\n'
    return make_plant(folder, FULL_WIRING + protection, bus=bus, unit=INLET, changes=changes)


def one_input(folder, binding, profile, bus=TCP, device="", **more):
    """A plant with a single device, "it". `binding` is a line of [inputs], or of the shaft."""
    is_shafts = binding.startswith(("speed", "power", "ballast_power", "breaker_closed"))
    line = f"inputs.{binding}" if is_shafts else f"[inputs]\n{binding}"
    devices = f'[devices.it]\nbus = "line"\nprofile = "{profile}"\n{device}'
    return make_plant(folder, f"{line}\n{devices}\n", bus=bus, **more)
