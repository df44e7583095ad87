"""The default method: five constants, fitted to the 41 machines of tested_machines.csv.

    flow ratio       = 1.2 η^-0.55    Yang et al. (2012), which no fit of ours has beaten
    head ratio       = a η^b Λ^c      Λ = 1 for a bowl casing
    efficiency ratio = d η^e          e = 0 but for multistage and double-suction pumps

η is the pump's efficiency, and Λ Alatorre-Frenk's (1994) penalty for an extreme specific speed.
Valid for η from 0.43 to 0.92. A test holds the constants to what `scores.refit` gives.
"""

import math
from collections.abc import Sequence

from controller.model.curve import Band, Curve
from controller.model.prediction.pump import Pump, Ratios, shape_penalty, turbine_curve
from controller.plant.sections.machine import PumpType

Constants = Sequence[Sequence[float]]

CONSTANTS: Constants = ((math.log(1.2), -0.55), (0.151, -0.940, 0.255), (-0.020, 0.527))
"""Weights on `regressors`, giving the logarithm of each ratio."""
HALF_WIDTHS: Sequence[float] = (0.315, 0.528, 0.261)
"""Times `spread`, the error in each logarithm that nine left-out machines in ten stay within."""

EFFICIENCY_SPAN = (0.42, 0.92)
SPECIFIC_SPEED_SPANS: dict[PumpType, tuple[float, float]] = {
    "end-suction": (0.18, 1.6),
    "multistage": (0.18, 1.6),
    "double-suction": (0.3, 1.0),
    "bowl": (1.2, 5.0),
}


def regressors(pump: Pump) -> Constants:
    log_efficiency = math.log(pump.efficiency)
    # The penalty grows without limit, so it is not followed far beyond the tested machines.
    omega = min(max(pump.specific_speed, 0.12), 2.0)
    log_penalty = 0.0 if pump.type == "bowl" else math.log(shape_penalty(omega, 0.6))
    has_long_passages = pump.type in ("multistage", "double-suction") or (
        pump.stages > 1 and pump.type == "end-suction"
    )
    return (
        (1.0, log_efficiency),
        (1.0, log_efficiency, log_penalty),
        (1.0, log_efficiency * has_long_passages),
    )


def default_ratios(pump: Pump, constants: Constants = CONSTANTS) -> Ratios:
    flow, head, efficiency = (
        math.exp(sum(weight * term for weight, term in zip(weights, terms, strict=True)))
        for weights, terms in zip(constants, regressors(pump), strict=True)
    )
    return Ratios(flow, head, efficiency)


def spread(pump: Pump) -> float:
    """The greater a pump's losses, the less its data sheet says about it as a turbine."""
    return math.sqrt(1 - min(pump.efficiency, EFFICIENCY_SPAN[1]))


def band_of(pump: Pump, half_widths: Sequence[float] = HALF_WIDTHS) -> Band:
    return Band.from_logs(*(half_width * spread(pump) for half_width in half_widths))


def default_curve(pump: Pump) -> Curve:
    return turbine_curve(pump, default_ratios(pump), band_of(pump))
