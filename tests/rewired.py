"""Ambootia, wired in other ways. Each function writes a plant file and returns its path."""

import re

from tests.running import on_free_ports
from tests.support import edited_plant

_FAST_BUS = '"tcp", host = "127.0.0.1", port = 15020'
_SLOW_BUS = 'slow = { protocol = "tcp", host = "127.0.0.1", port = 15021 }'
# For a test machine that is busy with other tests, and may hold a process up.
PATIENT = (
    ('dead_man_time = "500 ms"', 'dead_man_time = "3 s"\nsignal_loss_time = "3 s"'),
    ('timeout = "60 ms"', 'timeout = "1 s"'),
)


def on_tcp(folder, *replacements, append=""):
    return on_free_ports(edited_plant(folder, *replacements, append=append))


def on_one_serial_line(folder, baud, *replacements):
    """Every device, slow meters too, shares a pseudo-terminal that the simulator makes."""
    line = f'"rtu", serial_port = "{folder}/line", baud = {baud}'
    slow_devices = [
        (f'bus = "slow", unit = {unit}', f'bus = "fast", unit = {unit + 10}') for unit in (1, 2, 3)
    ]
    return edited_plant(folder, (_FAST_BUS, line), (_SLOW_BUS, ""), *slow_devices, *replacements)


def with_head_and_flow_from_mqtt(folder, broker_port):
    devices = "".join(
        f'{name}_node = {{ bus = "broker", profile = "esphome", topic = "{name}", entity = "x" }}\n'
        for name in ("head", "flow")
    )
    broker = f'broker = {{ protocol = "mqtt", host = "127.0.0.1", port = {broker_port} }}'
    path = on_tcp(
        folder,
        *PATIENT,
        ("[buses]\n", f"[buses]\n{broker}\n"),
        ("[devices]\n", f"[devices]\n{devices}"),
    )
    text = path.read_text("utf-8")
    for name, unit, old in (("head", "bar", "gauges"), ("flow", "l/s", "flow_meter")):
        binding = f'{name} = {{ point = "{name}_node.sensor", unit = "{unit}", period = "0.5 s" }}'
        text, count = re.subn(rf'^{name} = .*"{old}\..*$', binding, text, flags=re.MULTILINE)
        assert count == 1
    path.write_text(text, "utf-8")
    return path
