"""The curve shape of Derakhshan and Nourbakhsh (2008), as an alternative to the elasticities.

With x the flow over that of the BEP, at the BEP's speed:

    head / BEP head   =  1.0283 x² - 0.5468 x + 0.5314
    power / BEP power = -0.3092 x³ + 2.1472 x² - 0.8865 x + 0.0452

Neither gives exactly 1 at x = 1, so each is divided by its value there. They rest on radial pumps
of Ω 0.28 to 1.05, and hold for x from no load to about 1.2.
"""

from dataclasses import replace

from controller.model.curve import Curve
from controller.plant.sections.machine import Shape

_SPECIFIC_SPEED_SPAN = (0.28, 1.05)
_HEAD_TERMS = (1.0283, -0.5468, 0.5314)
_TORQUE_TERMS = (2.1472, -0.8865, 0.0452, -0.3092)


def with_shape(curve: Curve, shape: Shape) -> Curve:
    if shape == "elasticities":
        return curve
    a, b, c = (term / sum(_HEAD_TERMS) for term in _HEAD_TERMS)
    d, e, f, g = (term / sum(_TORQUE_TERMS) for term in _TORQUE_TERMS)
    return replace(curve, head_terms=(a, b, c), torque_terms=(d, e, f, g))


def shape_warnings(shape: Shape, pump_specific_speed: float) -> list[str]:
    low, high = _SPECIFIC_SPEED_SPAN
    if shape == "elasticities" or low <= pump_specific_speed <= high:
        return []
    return [f"The {shape} shape rests on specific speeds of {low} to {high} only."]
