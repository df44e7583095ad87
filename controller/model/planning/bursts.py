"""Intermittent operation: Alatorre-Frenk (1994), section 3.4, equations 15 to 22.

A forebay fills, and one unit then runs wide open until the level has fallen by the drawdown. The
equations take a constant efficiency, a flow linear in head, and a steady stream. They hold for
drawdowns up to about a tenth of the head.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from controller.model.curve import Curve
from controller.model.hydraulics import steady_point
from controller.model.planning.search import first_true, peak
from controller.plant.plant import Plant

# Share of the forebay's working depth that a burst may use. The rest keeps air out of the intake.
_USABLE_SHARE = 0.75
# A burst planned right down to the level at which it would stick would never end.
_SHARE_OF_STICKING_DEPTH = 0.8
_CONNECTING_S = 10.0


class Bursts(NamedTuple):
    area_m2: float
    head_m: float
    """z: static head with the forebay full."""
    rated_flow_m3_s: float
    elasticity: float
    """ε = (z/Q) dQ/dz."""
    waste_m: float
    """z_D: depth of forebay that each cycle wastes, in filling the pipe or starting the unit."""
    least_drawdown_m: float = 0.0
    most_drawdown_m: float = math.inf
    least_run_s: float = 0.0
    least_rest_s: float = 0.0
    least_cycle_s: float = 0.0

    def flow_m3_s(self, fall_m: float) -> float:
        """The unit's flow once the level has fallen that far (equation 15)."""
        return self.rated_flow_m3_s * (1 - self.elasticity * fall_m / self.head_m)

    def sticking_fall_m(self, inflow_m3_s: float) -> float:
        """The fall at which the unit takes just the stream, and the level stops (equation 19)."""
        return self.head_m * (1 - inflow_m3_s / self.rated_flow_m3_s) / self.elasticity

    def running_time_s(self, inflow_m3_s: float, drawdown_m: float) -> float:
        """Equation 16; infinite where the plant sticks."""
        sticking_m = self.sticking_fall_m(inflow_m3_s)
        if drawdown_m >= sticking_m:
            return math.inf
        time_constant_s = self.area_m2 * self.head_m / (self.elasticity * self.rated_flow_m3_s)
        return -time_constant_s * math.log1p(-drawdown_m / sticking_m)

    def filling_time_s(self, inflow_m3_s: float, drawdown_m: float) -> float:
        """Equation 17."""
        volume_m3 = self.area_m2 * (drawdown_m + self.waste_m)
        return volume_m3 / inflow_m3_s if inflow_m3_s > 0 else math.inf

    def power_ratio(self, inflow_m3_s: float, drawdown_m: float) -> float:
        """Mean power over rated power: equation 18, or equation 20 where the plant sticks."""
        phi, epsilon = min(inflow_m3_s / self.rated_flow_m3_s, 1.0), self.elasticity
        if drawdown_m >= self.sticking_fall_m(inflow_m3_s):
            return max(phi * (1 - (1 - phi) / epsilon), 0.0)
        used = drawdown_m / self.head_m
        stored = used + self.waste_m / self.head_m
        log = math.log1p(-epsilon * used / (1 - phi))
        energy = (phi / epsilon + 1) * used - used**2 / 2
        energy -= ((phi**2 - phi) / epsilon**2 + phi / epsilon) * log
        return phi * energy / (stored - phi * log / epsilon)

    def ideal_drawdown_m(self, inflow_m3_s: float) -> float:
        """Equation 22."""
        waste = max(1 - inflow_m3_s / self.rated_flow_m3_s, 0.0) * self.waste_m / self.head_m
        return self.head_m * (math.sqrt(waste**2 + 2 * waste) - waste)

    def drawdown_m(self, inflow_m3_s: float) -> float | None:
        """The best drawdown within the limits, or None where running without a stop is better."""
        sticking_m = self.sticking_fall_m(inflow_m3_s)

        def is_slow_enough(drawdown_m: float) -> bool:
            running_s = self.running_time_s(inflow_m3_s, drawdown_m)
            filling_s = self.filling_time_s(inflow_m3_s, drawdown_m)
            return (
                running_s >= self.least_run_s
                and filling_s >= self.least_rest_s
                and running_s + filling_s >= self.least_cycle_s
            )

        wanted_m = min(self.ideal_drawdown_m(inflow_m3_s), _SHARE_OF_STICKING_DEPTH * sticking_m)
        drawdown_m = min(max(wanted_m, self.least_drawdown_m, 1e-3), self.most_drawdown_m)
        drawdown_m = first_true(is_slow_enough, drawdown_m, self.most_drawdown_m, steps=14)
        if sticking_m >= self.most_drawdown_m:
            return drawdown_m
        cycling = self.power_ratio(inflow_m3_s, drawdown_m)
        return drawdown_m if cycling > self.power_ratio(inflow_m3_s, math.inf) else None

    def crest_flow_m3_s(self) -> float:
        """The stream that gives most power while the plant still cycles.

        Just above it the least drawdown all but sticks, and a little more water gives less.
        """
        sticking_m3_s = self.flow_m3_s(self.least_drawdown_m)
        return peak(self.best_power_ratio, 0.9 * sticking_m3_s, sticking_m3_s, steps=12)

    def best_power_ratio(self, inflow_m3_s: float) -> float:
        return self.power_ratio(inflow_m3_s, self.drawdown_m(inflow_m3_s) or math.inf)


def bursts_of(plant: Plant, curves: Mapping[str, Curve], openings: Mapping[str, float]) -> Bursts:
    """The cycle of the units in `openings`. The plant must have a forebay."""
    forebay, settings = plant.forebay, plant.dispatch
    assert forebay is not None
    usable_m = _USABLE_SHARE * (forebay.depth_m - forebay.min_level_m)
    rated_m3_s = max(steady_point(plant, curves, openings).flow_m3_s, 1e-9)
    low = steady_point(plant, curves, openings, forebay_level_m=forebay.depth_m - usable_m)
    head_m = plant.site.static_head_m
    elasticity = max((1 - low.flow_m3_s / rated_m3_s) * head_m / usable_m, 0.01)
    if plant.siphon:
        waste_m = plant.penstock.area_m2 * plant.penstock.length_m / forebay.area_m2
        least_m = plant.siphon.min_drawdown_m - waste_m
    else:
        # Opening and closing each pass about half the rated flow, for little power.
        inlets = [plant.units[unit].inlet for unit in openings]
        stroke_s = max((inlet.stroke_time_s for inlet in inlets if inlet), default=0.0)
        waste_m = rated_m3_s * (stroke_s + _CONNECTING_S) / 2 / forebay.area_m2
        least_m = 0.0
    return Bursts(
        forebay.area_m2,
        head_m,
        rated_m3_s,
        elasticity,
        waste_m,
        least_m,
        max(usable_m - waste_m, 0.1 * usable_m),
        settings.min_run_time_s,
        settings.min_rest_time_s,
        3600 / settings.max_starts_per_hour,
    )
