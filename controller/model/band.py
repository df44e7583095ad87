"""What a curve's band means for any quantity that follows from the curve."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from controller.model.curve import Curve

Z_90 = 1.645
"""Standard errors either side that hold 90 %."""

_PROBE = 0.1


class Estimate(NamedTuple):
    """A value and the range that holds the truth nine times in ten."""

    value: float
    low: float
    high: float


def _moved(curve: Curve, direction: Sequence[float]) -> Curve:
    """The machine at a place in the band; a direction of length 1 reaches its edge."""
    flow, head, efficiency = curve.band.logs
    along, across, up = direction
    correlation = curve.band.correlation
    head *= correlation * along + math.sqrt(1 - correlation**2) * across
    return replace(
        curve,
        flow_m3_s=curve.flow_m3_s * math.exp(flow * along),
        head_m=curve.head_m * math.exp(head),
        efficiency=curve.efficiency * math.exp(efficiency * up),
    )


def estimate(curve: Curve, quantity: Callable[[Curve], float]) -> Estimate:
    """`quantity` of the curve, and of the machines on the band's edge that move it most."""
    value = quantity(curve)
    slopes = [
        quantity(_moved(curve, [_PROBE * (axis == k) for axis in range(3)])) - value
        for k in range(3)
    ]
    length = math.hypot(*slopes)
    steepest = [slope / length for slope in slopes] if length else [0.0, 1.0, 0.0]
    # Across a wide band the slope at its middle can mislead, so its axes are tried too.
    edges = [
        quantity(_moved(curve, [sign * part for part in direction]))
        for direction in (steepest, (1.0, 0.0, 0.0), (0.0, 1.0, 0.0))
        for sign in (-1, 1)
    ]
    return Estimate(value, min(value, *edges), max(value, *edges))


def head_band(curve: Curve, flow_m3_s: float, speed_rad_s: float) -> Estimate:
    return estimate(curve, lambda machine: machine.head_at(flow_m3_s, speed_rad_s))


def power_band(curve: Curve, flow_m3_s: float, speed_rad_s: float) -> Estimate:
    return estimate(curve, lambda machine: machine.power_at(flow_m3_s, speed_rad_s))


def flow_band_at_head(curve: Curve, head_m: float, speed_rad_s: float) -> Estimate:
    """A head too low for any turbine flow counts as no flow."""
    return estimate(curve, lambda machine: machine.flow_at(head_m, speed_rad_s) or 0.0)
