"""What instruments make of the truth: noise, resolution, range and their own faults."""

import random
from typing import NamedTuple

from controller.plant.plant import Plant
from controller.plant.signals import dimension_of_signal, role_of
from firmware_sim.faults import ActiveFaults
from firmware_sim.physics.valves import clamp

_NOISE_SHARE = {"head": 0.002, "flow": 0.005, "power": 0.003, "speed": 0.0005}
_LEVEL_NOISE_M = 0.002
_POSITION_NOISE = 0.001
_RESOLUTION = {"flow": 1e-6, "power": 0.1, "speed": 0.01}
# Twelve bits over 0-20 mA, and the NAMUR NE43 measuring range, as shares of the 4-20 mA span.
_LOOP_COUNT = 20 / 16 / 4096
_LOOP_UNDER, _LOOP_OVER = 0.2 / 16, 0.5 / 16


class _Sensor(NamedTuple):
    is_contact: bool
    noise_share: float = 0.0
    noise: float = 0.0
    resolution: float = 0.0
    limits: tuple[float, float] | None = None


def _sensor_for(plant: Plant, signal: str) -> _Sensor:
    dimension, stated = dimension_of_signal(signal), plant.simulator.noise
    if dimension == "contact" or stated == 0:
        return _Sensor(dimension == "contact")
    if dimension == "fraction":
        sensor = _Sensor(False, noise=_POSITION_NOISE)
    elif signal == "forebay_level":
        sensor = _Sensor(False, noise=_LEVEL_NOISE_M)
    else:
        sensor = _Sensor(False, stated or _NOISE_SHARE[dimension])
    binding = plant.input_bindings.get(signal)
    if not (binding and binding.loop_range and binding.loop_range[0].dimension == dimension):
        return sensor._replace(resolution=_RESOLUTION.get(dimension, 1e-3))
    offset = binding.elevation_m + (binding.offset.si_value if binding.offset else 0.0)
    low, high = sorted(end.si_value * binding.scale + offset for end in binding.loop_range)
    span = high - low
    limits = (low - _LOOP_UNDER * span, high + _LOOP_OVER * span)
    return sensor._replace(resolution=span * _LOOP_COUNT, limits=None if binding.outlet else limits)


class Sensors:
    def __init__(self, plant: Plant, signals: list[str], faults: ActiveFaults, seed: int) -> None:
        self._sensors = {signal: _sensor_for(plant, signal) for signal in signals}
        self._analogue = [s for s in plant.input_bindings if not self._sensors[s].is_contact]
        self._faults = faults
        self.random = random.Random(seed)
        self.unsteadiness = 0.0
        """Extra noise, as a share of the reading, from air in the water."""
        self._last: dict[str, float] = {}
        self._spikes: dict[str, float] = {}

    def spike(self, target: str | None, share: float) -> None:
        """With no target, on one analogue input chosen by chance."""
        if target is None and self._analogue:
            target = self.random.choice(self._analogue)
        self._spikes |= {s: share for s in self._analogue if target in self._names(s)}

    def _names(self, signal: str) -> tuple[str, ...]:
        """A role stands for all its signals, but "head" and "flow" are those of the penstock."""
        role = role_of(signal)
        return (signal,) if role in ("head", "flow") else (signal, role)

    def is_lost(self, signal: str) -> bool:
        return self._faults.size("sensor-lost", *self._names(signal)) > 0

    def read(self, signal: str, value: float) -> float | None:
        is_contact, noise_share, noise, resolution, limits = self._sensors[signal]
        if self._faults:
            names = self._names(signal)
            if self.is_lost(signal):
                return None
            if self._faults.size("sensor-frozen", *names):
                return self._last.setdefault(signal, value)
            if not is_contact:
                value *= 1 + self._faults.size("sensor-drift", *names)
        if noise_share:
            is_shaken = self.unsteadiness and role_of(signal) != "speed"
            noise = value * (noise_share + self.unsteadiness if is_shaken else noise_share)
        if noise:
            value += self.random.gauss(0.0, noise)
        if self._spikes:
            value *= 1 + self._spikes.pop(signal, 0.0)
        if limits:
            value = clamp(value, *limits)
        if resolution:
            value = round(value / resolution) * resolution
        self._last[signal] = value
        return value
