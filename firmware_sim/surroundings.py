"""The stream and the consumers, as they change with time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from controller.plant.sections.simulator import Simulator

# A town's use of water by the hour, over its mean. Assumed, in the usual two-peaked shape.
_WATER_PATTERN = (
    *(0.45, 0.38, 0.35, 0.35, 0.42, 0.65, 1.05, 1.35, 1.40, 1.32, 1.22, 1.20),
    *(1.25, 1.20, 1.12, 1.08, 1.12, 1.25, 1.36, 1.38, 1.25, 1.10, 1.00, 0.75),
)
_UPDATE_PERIOD_S = 0.25


class Trend(NamedTuple):
    """A value that moves evenly between two times."""

    after: float
    before: float = 0.0
    start_s: float = 0.0
    end_s: float = 0.0

    def at(self, time_s: float) -> float:
        if time_s >= self.end_s:
            return self.after
        share = (time_s - self.start_s) / (self.end_s - self.start_s)
        return self.before + (self.after - self.before) * share

    def towards(self, value: float, time_s: float, ramp_s: float) -> "Trend":
        return Trend(value, self.at(time_s), time_s, time_s + ramp_s)


class Surroundings:
    def __init__(
        self, settings: Simulator, stream_m3_s: float, demand_w: float, water_m3_s: float | None
    ) -> None:
        self._settings = settings
        self._has_pattern = water_m3_s is not None or settings.daily_pattern is not None
        self.trends = {
            "stream": Trend(stream_m3_s),
            "demand": Trend(demand_w),
            "water-demand": Trend(water_m3_s or 0.0),
        }

    def _factor(self, pattern: Sequence[float], time_s: float) -> float:
        days = self._settings.start_time_s / 86400 + time_s / self._settings.day_length_s
        index, share = divmod(days % 1 * len(pattern), 1)
        before, after = (pattern[(int(index) + ahead) % len(pattern)] for ahead in (0, 1))
        return before + (after - before) * share

    def demand_w(self, time_s: float) -> float:
        pattern = self._settings.daily_pattern
        return self.trends["demand"].at(time_s) * (self._factor(pattern, time_s) if pattern else 1)

    def water_demand_m3_s(self, time_s: float) -> float:
        pattern = self._settings.daily_pattern or _WATER_PATTERN
        return self.trends["water-demand"].at(time_s) * self._factor(pattern, time_s)

    def next_change_s(self, time_s: float) -> float:
        is_moving = self._has_pattern or any(time_s < t.end_s for t in self.trends.values())
        return time_s + _UPDATE_PERIOD_S if is_moving else math.inf
