"""Valves: a stem that travels at a limited rate, and a flow that is not linear in its travel."""

import math
from collections.abc import Callable

from controller.plant.sections.waterway import Valve

_RANGEABILITY = 50.0
_SLAM_TIME_S = 0.2

_FLOW_FRACTION: dict[str, Callable[[float], float]] = {
    "linear": lambda opening: opening,
    "quadratic": lambda opening: opening**2,
    "equal-percentage": lambda opening: (
        (math.pow(_RANGEABILITY, opening) - 1) / (_RANGEABILITY - 1)
    ),
    "quick-opening": math.sqrt,
}
_OPENING: dict[str, Callable[[float], float]] = {
    "linear": lambda fraction: fraction,
    "quadratic": math.sqrt,
    "equal-percentage": lambda fraction: math.log(
        1 + fraction * (_RANGEABILITY - 1), _RANGEABILITY
    ),
    "quick-opening": lambda fraction: fraction**2,
}


def clamp(value: float, low: float = 0.0, high: float = 1.0) -> float:
    return low if value < low else high if value > high else value


class MovingValve:
    def __init__(self, valve: Valve, is_wired: bool, fail_opening: float = 1.0) -> None:
        self.is_wired = is_wired
        """False for a hand valve, which the dead-man relay does not move."""
        self.order = self._last_target = 0.0
        self.is_stuck = False
        self.is_slammed = False
        self._valve = valve
        self._fail_opening = {"closed": 0.0, "open": fail_opening, "hold": None}[
            valve.fail_position
        ]
        self.place(0.0)

    def place(self, opening: float) -> None:
        self.opening = opening
        self.fraction = _FLOW_FRACTION[self._valve.characteristic](opening)
        """τ: its flow over the wide-open flow at the same head."""

    def opening_for(self, fraction: float) -> float:
        return _OPENING[self._valve.characteristic](clamp(fraction))

    def move(self, duration_s: float, has_permit: bool, least_opening: float = 0.0) -> None:
        """Towards its order, or its fail position. A pilot or spring may hold it further open."""
        target, stroke_s = self.order, self._valve.stroke_time_s
        if self.is_wired and not has_permit:
            target = self.opening if self._fail_opening is None else self._fail_opening
            stroke_s = self._valve.fail_time_s or stroke_s
        self._last_target = target
        if least_opening > target:
            target, stroke_s = least_opening, self._valve.stroke_time_s
        if self.is_slammed:
            target, stroke_s = 0.0, _SLAM_TIME_S
        if target != self.opening and not self.is_stuck:
            reach = duration_s / stroke_s
            self.place(clamp(target, self.opening - reach, self.opening + reach))
