"""What one unit can do with a flow, given the way that its load sets its speed."""

import math

from controller.model.curve import Curve
from controller.model.hydraulics import branch_loss_s2_m5, inlet_opening_for
from controller.model.planning.search import first_true, peak
from controller.plant.plant import Plant
from controller.plant.quantities import WATER_DENSITY_KG_M3


class Duty:
    """A unit that its generator holds at a fixed speed.

    Heads are across the unit's branch: valve, machine and draft tube.
    """

    def __init__(self, plant: Plant, unit_id: str, curve: Curve) -> None:
        self.unit = plant.units[unit_id]
        self.shaft = plant.shafts[self.unit.shaft]
        self.curve = curve
        self.open_loss_s2_m5 = branch_loss_s2_m5(self.unit, 1.0)
        self.max_power_w = self.unit.max_shaft_power_w or math.inf
        self._density_ratio = plant.site.water_density_kg_m3 / WATER_DENSITY_KG_M3
        gearing = self.unit.speed_rad_s / self.shaft.rated_speed_rad_s
        slowest, fastest = self.shaft.speed_range or (self.shaft.rated_speed_rad_s,) * 2
        self._slowest_rad_s, self._fastest_rad_s = slowest * gearing, fastest * gearing
        self.min_flow_m3_s = self._prepare(plant)

    def _prepare(self, plant: Plant) -> float:
        """Works out what this kind of duty needs, and returns the least flow at which it runs."""
        return self.curve.no_load_flow_at(self.unit.speed_rad_s)

    def keep_load(self, share: float, head_m: float) -> None:
        """Raises the least flow to that which gives this share of its wide-open power."""
        most_m3_s = self.max_flow_m3_s(head_m)
        power_w = share * self.power_w(most_m3_s, head_m)
        if most_m3_s > self.min_flow_m3_s and power_w > 0:
            self.min_flow_m3_s = self.flow_for_power(power_w, head_m, most_m3_s)

    def speed_rad_s(self, flow_m3_s: float, head_m: float) -> float:
        return self.unit.speed_rad_s

    def max_flow_m3_s(self, head_m: float) -> float:
        return self.curve.flow_at(head_m, self.unit.speed_rad_s, self.open_loss_s2_m5) or 0.0

    def power_w(self, flow_m3_s: float, head_m: float) -> float:
        speed_rad_s = self.speed_rad_s(flow_m3_s, head_m)
        return self.curve.power_at(flow_m3_s, speed_rad_s) * self._density_ratio

    def flow_for_power(self, power_w: float, head_m: float, most_m3_s: float) -> float:
        def is_enough(flow_m3_s: float) -> bool:
            return self.power_w(flow_m3_s, head_m) >= power_w

        return first_true(is_enough, self.min_flow_m3_s, most_m3_s, steps=16)

    def opening(self, flow_m3_s: float, head_m: float) -> float:
        speed_rad_s = self.speed_rad_s(flow_m3_s, head_m)
        opening = inlet_opening_for(self.unit, self.curve, flow_m3_s, speed_rad_s, head_m)
        return round(opening, 4)


class PumpDuty(Duty):
    """A unit that drives a pump whose torque grows with the square of its speed.

    Both machines obey the affinity laws, so speed is proportional to flow.
    """

    def _prepare(self, plant: Plant) -> float:
        assert self.shaft.max_power_w is not None
        rated_rad_s = self.unit.speed_rad_s
        needed_w = self.shaft.max_power_w / self.shaft.efficiency / self._density_ratio
        no_load_m3_s = self.curve.no_load_flow_at(rated_rad_s)
        self._rated_flow_m3_s = first_true(
            lambda flow_m3_s: self.curve.power_at(flow_m3_s, rated_rad_s) >= needed_w,
            no_load_m3_s,
            10 * no_load_m3_s,
        )
        slowest = self._slowest_rad_s / rated_rad_s if self.shaft.speed_range else 0.5
        return self._rated_flow_m3_s * slowest

    def speed_rad_s(self, flow_m3_s: float, head_m: float) -> float:
        return self.unit.speed_rad_s * flow_m3_s / self._rated_flow_m3_s

    def max_flow_m3_s(self, head_m: float) -> float:
        rated_m3_s, rated_rad_s = self._rated_flow_m3_s, self.unit.speed_rad_s
        needed_m = self.curve.head_at(rated_m3_s, rated_rad_s)
        needed_m += self.open_loss_s2_m5 * rated_m3_s**2
        ratio = math.sqrt(max(head_m, 0.0) / needed_m)
        return rated_m3_s * min(ratio, self._fastest_rad_s / rated_rad_s)


class DriveDuty(Duty):
    """A unit on a variable-speed drive, run at the speed that gives most power."""

    def _prepare(self, plant: Plant) -> float:
        curve = self.curve
        speed_rad_s, flow_m3_s = curve.speed_rad_s, curve.flow_m3_s
        # By the affinity laws each optimum is one ratio, at every flow and every head.
        self._best_speed_per_flow = (
            peak(lambda speed: curve.power_at(flow_m3_s, speed), 0.0, 3 * speed_rad_s) / flow_m3_s
        )

        def power_at_best_head(speed: float) -> float:
            flow = curve.flow_at(curve.head_m, speed, self.open_loss_s2_m5)
            return curve.power_at(flow, speed) if flow else 0.0

        self._best_speed_per_root_head = peak(power_at_best_head, 0.0, 1.6 * speed_rad_s)
        self._best_speed_per_root_head /= math.sqrt(curve.head_m)
        return curve.no_load_flow_at(self._slowest_rad_s)

    def _within_range(self, speed_rad_s: float) -> float:
        return min(max(speed_rad_s, self._slowest_rad_s), self._fastest_rad_s)

    def speed_rad_s(self, flow_m3_s: float, head_m: float) -> float:
        curve = self.curve
        a, b, c = curve.head_terms
        x = flow_m3_s / curve.flow_m3_s
        spare = (head_m - self.open_loss_s2_m5 * flow_m3_s**2) / curve.head_m - a * x * x
        # The speed at which the machine takes the whole head, if there is one.
        denominator = b * x + math.sqrt(max((b * x) ** 2 + 4 * c * spare, 0.0))
        if c > 0:
            head_limited = (denominator - 2 * b * x) / (2 * c)
        else:
            head_limited = 2 * spare / denominator if denominator > 0 else math.inf
        return self._within_range(
            min(self._best_speed_per_flow * flow_m3_s, head_limited * curve.speed_rad_s)
        )

    def max_flow_m3_s(self, head_m: float) -> float:
        speed_rad_s = self._within_range(self._best_speed_per_root_head * max(head_m, 0.0) ** 0.5)
        return self.curve.flow_at(head_m, speed_rad_s, self.open_loss_s2_m5) or 0.0


def duty_of(plant: Plant, unit_id: str, curve: Curve) -> Duty:
    load = plant.shafts[plant.units[unit_id].shaft].load
    return {"pump": PumpDuty, "drive": DriveDuty}.get(load, Duty)(plant, unit_id, curve)
