"""From the words in a device to physics, through a plant file."""

import math

import pytest

from controller.field.conversions import PulseRate, from_loop
from tests.field.mock_devices import float_words
from tests.field.plants import make_plant, one_input
from tests.field.rig import Rig

BAR_M = 1e5 / 9810
TEN_BAR = 'loop_range = ["0 bar", "10 bar"]'
GAUGES = "waveshare-analog-input"


def gauge_rig(monkeypatch, plant, *currents_ua):
    rig = Rig(monkeypatch, plant)
    rig.devices.put(1, "holding", 0x1000, "0002" * 8)
    rig.devices.put(1, "input", 0, "".join(f"{current:04x}" for current in currents_ua))
    return rig


@pytest.mark.parametrize(
    ("current_ma", "bar"),
    [(12, 5), (3.9, -0.0625), (3.8, -0.125), (20.5, 10.3125)]
    + [(current_ma, None) for current_ma in (0, 3.5, 3.6, 3.7, 20.7, 21, 24)],
)
def test_ne43_levels(current_ma, bar):
    assert from_loop(current_ma / 1000, 0, 10).number == pytest.approx(bar)


@pytest.mark.parametrize(
    ("signal", "settings", "current_ua", "expected"),
    [
        ("head", TEN_BAR, 12000, 5 * BAR_M),
        ("head", f'{TEN_BAR}, elevation = "1.5 m", offset = "-0.1 bar"', 12000, 4.9 * BAR_M + 1.5),
        ("head", TEN_BAR, 3500, None),
        ("bypass_position", 'loop_range = ["100 %", "0 %"]', 8000, 0.75),
        ("forebay_level", 'loop_range = ["0 m", "4 m"], scale = -1, offset = "2.5 m"', 8000, 1.5),
        # A 90° V-notch at 0.2 m passes 24.7 l/s by Thomson's formula.
        (
            "flow",
            'loop_range = ["0 m", "0.4 m"], weir_coefficient = 1.38, weir_exponent = 2.5',
            12000,
            0.024686,
        ),
        ("flow", 'loop_range = ["0 m", "0.4 m"], weir_coefficient = 1.84', 3900, 0.0),
        (
            "ballast_power",
            'loop_range = ["0 V", "400 V"], ballast_resistance = "4 ohm"',
            12000,
            30e3,
        ),
    ],
)
def test_a_loop_becomes_physics(monkeypatch, tmp_path, signal, settings, current_ua, expected):
    plant = one_input(tmp_path, f'{signal} = {{ point = "it.ch1", {settings} }}', GAUGES)
    [reading] = gauge_rig(monkeypatch, plant, current_ua).run(1).values()
    assert reading.value == (expected and pytest.approx(expected, rel=1e-4))
    assert reading.quality == ("invalid" if expected is None else "good")


def test_net_head_from_two_gauges(monkeypatch, tmp_path):
    unit = f"""
        inputs.flow = {{ point = "it.ch3", loop_range = ["0 l/s", "100 l/s"] }}
        [units.pat.inputs.head]
        point = "it.ch1"
        {TEN_BAR}
        elevation = "2 m"
        bore = "80 mm"
        [units.pat.inputs.head.outlet]
        point = "it.ch2"
        loop_range = ["-1 bar", "1 bar"]
        elevation = "1.2 m"
        bore = "125 mm"
    """
    devices = f'[devices]\nit = {{ bus = "line", profile = "{GAUGES}" }}'
    rig = gauge_rig(monkeypatch, make_plant(tmp_path, devices, unit=unit), 15200, 11200, 12000)
    inlet_m_s, outlet_m_s = (0.05 / (math.pi * bore_m**2 / 4) for bore_m in (0.08, 0.125))
    expected_m = 7.1 * BAR_M + 0.8 + (inlet_m_s**2 - outlet_m_s**2) / (2 * 9.81)
    assert rig.run(2)["pat.head"].value == pytest.approx(expected_m)
    rig.devices.put(1, "input", 2, "0000")
    readings = rig.run(2)
    assert readings["pat.flow"].quality == "invalid"
    assert readings["pat.head"].value == pytest.approx(expected_m)
    rig.devices.put(1, "input", 1, "0000")
    assert rig.run(2)["pat.head"].quality == "invalid"


def test_seawater_makes_the_same_pressure_with_less_head(monkeypatch, tmp_path):
    sea = [('"95 m" }', '"95 m", water_density = "1025 kg/m3" }')]
    plant = one_input(tmp_path, f'head = {{ point = "it.ch1", {TEN_BAR} }}', GAUGES, changes=sea)
    head_m = gauge_rig(monkeypatch, plant, 12000).run(1)["head"].value
    assert head_m == pytest.approx(5e5 / (1025 * 9.81))


def test_speed_from_a_generators_frequency(monkeypatch, tmp_path):
    binding = 'speed = { point = "it.frequency_hz", pulses_per_revolution = 2 }'
    rig = Rig(monkeypatch, one_input(tmp_path, binding, "sdm630"))
    rig.devices.put(1, "input", 0x46, float_words(50))
    assert rig.run(1)["main.speed"].value == pytest.approx(1500 * math.pi / 30)


def test_speed_from_a_count_of_pulses_that_wraps(monkeypatch, tmp_path):
    binding = 'speed = { point = "it.pulses", pulses_per_revolution = 60, count_window = "0.2 s" }'
    rig = Rig(monkeypatch, one_input(tmp_path, binding, "speed-counter"))

    def count(seen):
        pulses = int(1500 * (seen.time_s - 1001)) % 2**32
        rig.devices.put(1, "input", 4, f"{pulses:08x}")

    rig.devices.fault = count
    assert rig.run(0.05)["main.speed"].quality == "missing"
    rig.run(0.3)
    for readings in rig.cycles(2):
        assert readings["main.speed"].value == pytest.approx(1500 * math.pi / 30, rel=0.005)


def test_a_counter_that_restarts_is_no_overspeed():
    rate = PulseRate(window_s=1, modulus=2**32)
    found = [rate.frequency_hz(count, time_s) for time_s, count in enumerate([900, 1000, 5, 105])]
    assert found == [None, 100, None, 100]


def test_a_flow_meter_that_holds_its_value_without_a_signal_is_invalid(running_rig):
    rig = running_rig()
    assert rig.field.readings()["flow"].value == pytest.approx(0.1)
    rig.devices.put(6, "holding", 91, "0300")
    assert rig.run(1)["flow"].quality == "invalid"
    assert "signal_quality is 0" in rig.field.input_problems()["flow"]


def test_an_inverted_contact(monkeypatch, tmp_path):
    binding = 'emergency_stop = { point = "it.input2", invert = true }'
    rig = Rig(monkeypatch, one_input(tmp_path, binding, "waveshare-relay"))
    assert rig.run(0.1)["emergency_stop"].value == 1
    rig.devices.memory[1, "discrete", 1] = 1
    assert rig.run(0.1)["emergency_stop"].value == 0
