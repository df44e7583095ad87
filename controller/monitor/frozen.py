"""Finds a sensor that answers but no longer measures.

A coarse gauge on a steady plant may rightly never change. So a constant reading is suspect only if
that sensor used to be noisy, or if the plant has since moved to another load.
"""

from dataclasses import dataclass

from controller.monitor.steady import Window
from controller.plant.plant import Plant
from controller.plant.signals import dimension_of_signal, role_of

_NOISY_REVERSALS = 0.35
_NOISY_WINDOWS = 3
_LOAD_CHANGE = 0.15


@dataclass
class _Sensor:
    noisy_windows: int = 0
    value: float | None = None
    others: dict[str, float] | None = None
    """What told the load when the reading became constant."""
    suspect_for_s: float = 0.0


class FrozenSensors:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._sensors = {
            signal: _Sensor()
            for signal in plant.input_bindings
            if dimension_of_signal(signal) in ("head", "flow", "power", "speed")
        }

    def suspects(self, for_s: float = 0.0) -> list[str]:
        return [signal for signal, sensor in self._sensors.items() if sensor.suspect_for_s > for_s]

    def update(self, window: Window) -> None:
        owners = {"", *window.running, *(self._plant.units[u].shaft for u in window.running)}
        loads = {
            signal: average.mean
            for signal, average in window.averages.items()
            if role_of(signal) in ("flow", "power") and signal.rpartition(".")[0] in owners
        }
        for signal, sensor in self._sensors.items():
            average, owner = window.averages.get(signal), signal.rpartition(".")[0]
            if average is None:
                continue
            if not average.constant:
                noisy = average.reversals > _NOISY_REVERSALS
                count = sensor.noisy_windows + (1 if noisy else -1)
                self._sensors[signal] = _Sensor(min(max(count, 0), _NOISY_WINDOWS + 1))
            elif owner not in owners:
                sensor.others = None
            else:
                self._hold(signal, sensor, window, loads)

    def _hold(self, signal: str, sensor: _Sensor, window: Window, loads: dict[str, float]) -> None:
        value = window.averages[signal].mean
        if value != sensor.value:
            sensor.value, sensor.others, sensor.suspect_for_s = value, None, 0.0
        if sensor.others is None:
            sensor.others = loads
        # An empty forebay or a shut main reads exactly zero, and so may an idling machine.
        was_noisy = sensor.noisy_windows >= _NOISY_WINDOWS and (value != 0 or signal == "flow")
        if was_noisy or self._load_moved(signal, sensor.others, loads):
            sensor.suspect_for_s += window.duration_s

    def _load_moved(self, signal: str, before: dict[str, float], now: dict[str, float]) -> bool:
        """Only for meters that see the whole load, and where no other water passes the plant."""
        plant = self._plant
        sees_all = signal == "flow" or (role_of(signal) == "power" and len(plant.shafts) == 1)
        if not sees_all or plant.dispatch.downstream_head_m:
            return False
        return any(
            abs(now[other] - then) > _LOAD_CHANGE * max(abs(then), abs(now[other]))
            for other, then in before.items()
            if other in now
        )
