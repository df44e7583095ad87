"""The most probable values of named unknowns, given their priors and some equations."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from controller.model.least_squares import Matrix, Vector, least_squares

# The solver wants parameters of order one, and a fault may be tens of deviations.
_DEVIATIONS_PER_UNIT = 20.0

Equations = Callable[[dict[str, float]], list[float]]


class Prior(NamedTuple):
    mean: float
    deviation: float


class Solution(NamedTuple):
    values: dict[str, float]
    deviations: dict[str, float]
    """Standard deviation of each value."""
    misfit: float
    """χ² of the equations and the priors together."""
    surprise: float
    """-2 ln of the evidence (Laplace): the misfit, plus a charge for having had to tune values."""


def _log_determinant(matrix: Matrix) -> float:
    total = 0.0
    while matrix:
        (pivot, *top), *rest = matrix
        pivot = max(pivot, 1e-300)
        total += math.log(pivot)
        matrix = [
            [x - row[0] / pivot * t for x, t in zip(row[1:], top, strict=True)] for row in rest
        ]
    return total


def solve(equations: Equations, priors: Mapping[str, Prior]) -> Solution:
    """`equations` gives residuals in standard deviations."""
    scales = [(name, p.mean, p.deviation * _DEVIATIONS_PER_UNIT) for name, p in priors.items()]

    def values_at(z: Vector) -> dict[str, float]:
        return {name: mean + scale * x for (name, mean, scale), x in zip(scales, z, strict=True)}

    found = least_squares(
        lambda z: equations(values_at(z)) + [x * _DEVIATIONS_PER_UNIT for x in z],
        [0.0] * len(priors),
    )
    deviations = {
        name: scale * math.sqrt(abs(found.covariance[index][index]))
        for index, (name, _, scale) in enumerate(scales)
    }
    tuning = -_log_determinant(found.covariance) - 2 * len(priors) * math.log(_DEVIATIONS_PER_UNIT)
    return Solution(values_at(found.parameters), deviations, found.cost, found.cost + tuning)
