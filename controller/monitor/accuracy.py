"""The largest error of a reading, from the accuracy of its instrument.

After Singh (2005), appendices B5 and A9.4:

    weir      Q = c h^k      δQ/Q = k δh/h
    ballast   P = n V²/R     δP/P = √[(2 δV/V)² + (δR/R)²]
"""

import math

from controller.plant.plant import Plant
from controller.plant.quantities import Quantity
from controller.plant.sections.bindings import Input
from controller.plant.sections.monitor import HandInstruments
from controller.plant.signals import dimension_of_signal

ASSUMED_SENSOR_ERRORS = {"head": 0.01, "flow": 0.03, "speed": 0.005, "power": 0.02}
ASSUMED_HAND_ERRORS = {"head": 0.015, "flow": 0.05, "speed": 0.005, "power": 0.02}


def _error(
    stated: Quantity, dimension: str, value: float, instrument: Input | HandInstruments
) -> float | None:
    if stated.dimension == "fraction":
        return stated.si_value * value
    if stated.dimension == dimension:
        return stated.si_value
    if stated.dimension == "head" and instrument.weir_coefficient:
        coefficient, exponent = instrument.weir_coefficient, instrument.weir_exponent
        level_m = max(math.pow(value / coefficient, 1 / exponent), stated.si_value, 1e-9)
        return exponent * coefficient * math.pow(level_m, exponent - 1) * stated.si_value
    if stated.dimension == "voltage" and instrument.ballast_resistance_ohm:
        per_ohm = instrument.ballast_phases / instrument.ballast_resistance_ohm
        return 2 * math.sqrt(value * per_ohm) * stated.si_value
    return None


def sensor_error(plant: Plant, signal: str, value: float) -> float:
    """From the binding's `uncertainty`, or else what is usual for that kind of instrument."""
    binding, dimension = plant.input_bindings.get(signal), dimension_of_signal(signal)
    if binding and binding.uncertainty:
        error = _error(binding.uncertainty, dimension, abs(value), binding)
        if error is not None:
            return abs(error)
    return ASSUMED_SENSOR_ERRORS.get(dimension, 0.01) * abs(value)


def hand_error(instruments: HandInstruments, dimension: str, value: float) -> float | None:
    """None if the instrument's accuracy has not been given."""
    stated: Quantity | None = getattr(instruments, dimension)
    error = _error(stated, dimension, abs(value), instruments) if stated else None
    tolerance, resistance_ohm = instruments.ballast_tolerance, instruments.ballast_resistance_ohm
    if error is None or dimension != "power" or not (tolerance and resistance_ohm):
        return error
    relative = tolerance.si_value / (1.0 if tolerance.dimension == "fraction" else resistance_ohm)
    return math.hypot(error, relative * value)
