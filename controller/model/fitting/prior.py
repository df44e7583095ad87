"""The seven parameters of a fitted curve, and what is believed of them before a test.

They are the logarithms of the BEP's flow, head and efficiency over those of a first guess; the
logarithms of the two elasticities; and the torque terms f and g. The other two torque terms
follow, so that the BEP is where efficiency peaks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

from controller.model.band import Z_90
from controller.model.curve import (
    Band,
    Curve,
    pump_specific_speed_of,
    specific_speed,
    typical_elasticities,
    typical_elasticity_2,
)
from controller.model.least_squares import Vector
from controller.model.points import Point, water_power_w

# The scatter of tested machines about the typical shape, as standard deviations.
_ELASTICITY_1_SCATTER = 0.18
_ELASTICITY_2_SCATTER = 0.18
_FRICTION_SCATTER = 0.3
_CURVATURE_SCATTER = 0.35
_TYPICAL_FRICTION = -0.1
# How sharply the fit is turned back from a machine that cannot exist.
_WALL = 0.01

_TYPICAL_EFFICIENCY = 0.72
_UNKNOWN_MACHINE = Band.from_logs(0.6, 0.9, 0.3, correlation=0.8)


@dataclass(frozen=True)
class Prior:
    guess: Curve

    @property
    def start(self) -> Vector:
        return [0.0, 0.0, 0.0, *map(math.log, self.guess.elasticities), _TYPICAL_FRICTION, 0.0]

    def curve(self, parameters: Vector) -> Curve:
        flow, head, efficiency, e1, e2 = map(math.exp, parameters[:5])
        f, g = parameters[5:]
        d = e1 + f - 2 * g
        return Curve(
            self.guess.flow_m3_s * flow,
            self.guess.head_m * head,
            self.guess.efficiency * efficiency,
            self.guess.speed_rad_s,
            (e2 / 2, e1 - e2, 1 - e1 + e2 / 2),
            (d, 1 - d - f - g, f, g),
        )

    def surprises(self, parameters: Vector) -> list[float]:
        """How far each parameter is from what was expected, in standard deviations."""
        band = self.guess.band
        flow, head, efficiency = (
            value * Z_90 / max(width, 0.01)
            for value, width in zip(parameters[:3], band.logs, strict=True)
        )
        correlation = min(band.correlation, 0.95)
        log_e1, log_e2, f, g = parameters[3:]
        e1, e2 = self.guess.elasticities
        expected_e2 = e2 * typical_elasticity_2(math.exp(log_e1)) / typical_elasticity_2(e1)
        return [
            flow,
            (head - correlation * flow) / math.sqrt(1 - correlation**2),
            efficiency,
            (log_e1 - math.log(e1)) / _ELASTICITY_1_SCATTER,
            (log_e2 - math.log(expected_e2)) / _ELASTICITY_2_SCATTER,
            (f - _TYPICAL_FRICTION) / _FRICTION_SCATTER,
            # The torque's curvature at the BEP, beyond what the elasticity gives it.
            (f + g - _TYPICAL_FRICTION) / _CURVATURE_SCATTER,
        ]


def impossibilities(curve: Curve) -> list[float]:
    """Zero for a machine that can exist, and steeply rising otherwise."""
    torque_without_flow = curve.torque_terms[2] + 0.02
    excesses = (0.04 - curve.least_head_ratio, torque_without_flow, curve.efficiency - 0.95)
    return [max(excess, 0.0) / _WALL for excess in excesses]


def _rough_point(point: Point, speed_rad_s: float) -> tuple[float, float] | None:
    """Flow and head at that speed, taking a typical efficiency for one that is missing."""
    flow_m3_s, head_m = point.flow_m3_s, point.head_m
    product = max(point.shaft_power_w or 0.0, 0.0) / water_power_w(_TYPICAL_EFFICIENCY, 1.0)
    flow_m3_s = flow_m3_s or product / (head_m or 1.0)
    if not (flow_m3_s and (head_m or product) and point.speed_rad_s):
        return None
    n = speed_rad_s / point.speed_rad_s
    return flow_m3_s * n, (head_m or product / flow_m3_s) * n * n


def guess_from(
    points: Sequence[Point], speed_rad_s: float, stages: int, entries: int
) -> Curve | None:
    """A typical machine near the most efficient points, with a band that says little."""
    possible = [point for point in points if (point.efficiency or 0.0) < 1] or points
    best_first = sorted(
        possible, key=lambda p: (p.efficiency or 0.0, p.head_m or 0.0), reverse=True
    )
    rough = [pair for point in best_first if (pair := _rough_point(point, speed_rad_s))]
    if not rough:
        return None
    # The median of a few, so that one bad point cannot set it.
    flow_m3_s, head_m = map(median, zip(*rough[: max(3, len(rough) // 3)], strict=True))
    omega = specific_speed(flow_m3_s / entries, head_m / stages, speed_rad_s)
    shape = typical_elasticities(pump_specific_speed_of(omega))
    curve = Curve.from_elasticities(flow_m3_s, head_m, _TYPICAL_EFFICIENCY, speed_rad_s, *shape)
    return replace(curve, band=_UNKNOWN_MACHINE)
