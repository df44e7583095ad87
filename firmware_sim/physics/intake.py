"""What feeds the penstock: a fixed head, a forebay, or a forebay with a siphon.

A penstock that is not fed drains. Its water is then a column whose surface falls down the pipe.
"""

import math

from controller.plant.plant import Plant

# The spillway passes the penstock's flow at this velocity with this much water over its crest.
_WEIR_PIPE_VELOCITY_M_S = 3.0
_WEIR_HEIGHT_M = 0.06
_LEAST_STEADY_S = 1.0


class Intake:
    """A source that never runs short."""

    def __init__(self, plant: Plant) -> None:
        self.head_m = plant.site.static_head_m
        self.floor_m = self.head_m - min(2.0, 0.05 * self.head_m)
        self.level_m = self.head_m - self.floor_m
        self.stream_m3_s = 0.0
        self.is_pipe_full = True
        self.is_wet = True
        self.is_drawing_air = False
        self.is_air_valve_open = False
        self.spill_m3_s = 0.0
        self.spilled_m3 = 0.0
        self.received_m3 = 0.0
        self.air_drawn_s = 0.0

    @property
    def stored_m3(self) -> float:
        return 0.0

    def advance(self, duration_s: float, outflow_m3_s: float) -> None:
        self.received_m3 += outflow_m3_s * duration_s

    def steady_for_s(self, outflow_m3_s: float) -> float:
        """How long its head may be taken as constant."""
        return math.inf


class Forebay(Intake):
    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        assert plant.forebay is not None
        self._tank = tank = plant.forebay
        self.floor_m = max(plant.site.static_head_m - tank.depth_m, 0.01)
        # A pipe that is stated to be shorter than its fall would drain too fast to follow.
        self._pipe_m3 = plant.penstock.area_m2 * max(plant.penstock.length_m, self.floor_m)
        self._column_m3 = self._pipe_m3
        weir_flow_m3_s = plant.penstock.area_m2 * _WEIR_PIPE_VELOCITY_M_S
        self._weir = weir_flow_m3_s / math.pow(_WEIR_HEIGHT_M, 1.5)
        start_level_m = plant.simulator.start_level_m
        self.fill_to(tank.depth_m if start_level_m is None else start_level_m)

    def fill_to(self, level_m: float) -> None:
        self.level_m = min(level_m, self._tank.depth_m)
        self._set_head()

    @property
    def stored_m3(self) -> float:
        return self.level_m * self._tank.area_m2 + self._column_m3

    def advance(self, duration_s: float, outflow_m3_s: float) -> None:
        tank = self._tank
        received_m3 = self.stream_m3_s * duration_s
        volume_m3 = self.level_m * tank.area_m2 + received_m3
        self._column_m3 -= outflow_m3_s * duration_s
        fed_m3 = min(self._feed_m3(duration_s, outflow_m3_s), volume_m3)
        self._column_m3 += fed_m3
        spilled_m3 = self._spill_m3(volume_m3 - fed_m3 - tank.depth_m * tank.area_m2, duration_s)
        self.level_m = (volume_m3 - fed_m3 - spilled_m3) / tank.area_m2
        self.received_m3 += received_m3
        self.spilled_m3 += spilled_m3
        self.spill_m3_s = spilled_m3 / duration_s
        self._set_head()
        self._note_air(duration_s, outflow_m3_s)

    def _spill_m3(self, excess_m3: float, duration_s: float) -> float:
        """Over a weir, Q = c h^1.5, with h taken at the end of the step."""
        if excess_m3 <= 0:
            return 0.0
        area_m2, weir = self._tank.area_m2, self._weir * duration_s
        height_m = min(excess_m3 / area_m2, math.pow(excess_m3 / weir, 2 / 3))
        for _ in range(8):
            root = math.sqrt(height_m)
            change_m = ((area_m2 + weir * root) * height_m - excess_m3) / (
                area_m2 + 1.5 * weir * root
            )
            height_m -= change_m
            if change_m < 1e-4 * height_m:
                break
        return max(excess_m3 - height_m * area_m2, 0.0)

    def _feed_m3(self, duration_s: float, outflow_m3_s: float) -> float:
        return self._pipe_m3 - self._column_m3

    def _note_air(self, duration_s: float, outflow_m3_s: float) -> None:
        self.is_drawing_air = self.level_m < self._tank.min_level_m and outflow_m3_s > 1e-4
        if self.is_drawing_air:
            self.air_drawn_s += duration_s

    def _set_head(self) -> None:
        filled = self._column_m3 / self._pipe_m3
        self.is_pipe_full = filled > 1 - 1e-9
        self.is_wet = filled > 0.9
        self.head_m = (self.floor_m + self.level_m) * max(filled, 0.0)

    def steady_for_s(self, outflow_m3_s: float) -> float:
        surplus_m3_s = self.stream_m3_s - outflow_m3_s
        if surplus_m3_s >= 0 and self.level_m >= self._tank.depth_m - 1e-9:
            return math.inf
        step_m3 = 0.002 * self.floor_m * self._tank.area_m2
        if surplus_m3_s < 0 or not self.is_pipe_full:
            step_m3 = min(step_m3, self.level_m * self._tank.area_m2 + 0.02 * self._pipe_m3)
        return max(step_m3 / max(abs(surplus_m3_s), 1e-12), _LEAST_STEADY_S)


class SiphonIntake(Forebay):
    """Primes when the forebay is full and the air valve shut (Alatorre-Frenk 1994, section 3.4).

    It breaks when the air valve opens, or when the level falls to the forebay's least.
    """

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        assert plant.siphon is not None
        self._priming_time_s = plant.siphon.priming_time_s
        self.is_primed = False
        self.primings = 0
        self._column_m3 = 0.0
        self._set_head()

    def prime(self) -> None:
        """Puts it in mid-run, as a starting condition."""
        self.is_primed, self._column_m3 = True, self._pipe_m3
        self._set_head()

    def dump_column(self) -> float:
        """Empties the pipe at once, and returns the volume."""
        volume_m3, self._column_m3 = self._column_m3, 0.0
        self._set_head()
        return volume_m3

    def update_prime(self) -> None:
        if self.is_air_valve_open or self.level_m <= self._tank.min_level_m + 1e-9:
            self.is_primed = False
        elif not self.is_primed and self.level_m >= self._tank.depth_m - 1e-9:
            self.is_primed = True
            self.primings += 1

    def _feed_m3(self, duration_s: float, outflow_m3_s: float) -> float:
        self.update_prime()
        if not self.is_primed:
            return 0.0
        most_m3 = (self._pipe_m3 / self._priming_time_s + max(outflow_m3_s, 0.0)) * duration_s
        return min(self._pipe_m3 - self._column_m3, most_m3)

    def _note_air(self, duration_s: float, outflow_m3_s: float) -> None:
        """Air at the least level only breaks the siphon."""

    def steady_for_s(self, outflow_m3_s: float) -> float:
        tank = self._tank
        if self.is_primed and not self.is_pipe_full:
            return max(1 - self._column_m3 / self._pipe_m3, 1e-3) * self._priming_time_s
        surplus_m3_s = self.stream_m3_s - outflow_m3_s
        to_go_m = (tank.depth_m if surplus_m3_s > 0 else tank.min_level_m) - self.level_m
        until_s = to_go_m * tank.area_m2 / surplus_m3_s if surplus_m3_s else math.inf
        until_s = until_s if until_s > 1e-6 else math.inf
        return min(until_s, super().steady_for_s(outflow_m3_s)) if self.is_primed else until_s


def make_intake(plant: Plant) -> Intake:
    if plant.forebay is None:
        return Intake(plant)
    return SiphonIntake(plant) if plant.siphon else Forebay(plant)
