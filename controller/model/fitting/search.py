"""Finds the most probable curve, given the prior and points of unknown quality."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from controller.model.fitting.misfit import Roughness, Weighed, weigh
from controller.model.fitting.prior import Prior, impossibilities
from controller.model.least_squares import Solution, Vector, least_squares
from controller.model.points import Point

# Degrees of freedom of Student's t: heavy tails let a bad point, or an odd machine, be.
_POINT_FREEDOM = 6.0
_PRIOR_FREEDOM = 6.0
# The belief that the points are as good as a laboratory's weighs as much as this many readings.
_ROUGHNESS_FREEDOM = 2.0
_ROUGHNESS_ROUNDS = 4
# Among more points than this, one bad point cannot mislead the search.
_FEW_POINTS = 10


class Found(NamedTuple):
    solution: Solution
    roughness: Roughness
    weighed: list[Weighed]


def _tempered(misfit: float, freedom: float) -> float:
    """The residual whose square is Student's t cost."""
    return math.copysign(math.sqrt((freedom + 1) * math.log1p(misfit * misfit / freedom)), misfit)


def _solve(prior: Prior, weighed: Sequence[Weighed], start: Vector) -> Solution:
    def residuals(parameters: Vector) -> Vector:
        curve = prior.curve(parameters)
        return [
            *(_tempered(part, _POINT_FREEDOM) for point in weighed for part in point.misfit(curve)),
            *(_tempered(part, _PRIOR_FREEDOM) for part in prior.surprises(parameters)),
            *impossibilities(curve),
        ]

    return least_squares(residuals, start)


def _weigh_all(
    prior: Prior, points: Sequence[Point], at: Vector, roughness: Roughness
) -> list[Weighed]:
    curve = prior.curve(at)
    return [weigh(point, curve, roughness) for point in points]


def _approach(prior: Prior, points: Sequence[Point]) -> Vector:
    """Starts by taking the points as very rough, so that none is written off too early."""
    parameters = prior.start
    for roughness in (Roughness(20.0, 20.0), Roughness(4.0, 4.0)):
        weighed = _weigh_all(prior, points, parameters, roughness)
        parameters = _solve(prior, weighed, parameters).parameters
    return parameters


def _best_start(prior: Prior, points: Sequence[Point]) -> Vector:
    """Tries each of a few points as the bad one."""
    first = _approach(prior, points)
    if not 2 < len(points) <= _FEW_POINTS:
        return first
    weighed = _weigh_all(prior, points, first, Roughness())
    starts = [_approach(prior, [*points[:k], *points[k + 1 :]]) for k in range(len(points))]
    solutions = [_solve(prior, weighed, start) for start in (first, *starts)]
    return min(solutions, key=lambda solution: solution.cost).parameters


def _roughness(misfits: Vector, so_far: float) -> float:
    """A better estimate, from what is left over. The curve absorbs up to three readings."""
    squares = [misfit * misfit for misfit in misfits if misfit]
    left_over = sum((_POINT_FREEDOM + 1) * s / (_POINT_FREEDOM + s) for s in squares)
    freedom = len(squares) ** 3 / (len(squares) ** 2 + 30)
    variance = (_ROUGHNESS_FREEDOM + left_over * so_far**2) / (_ROUGHNESS_FREEDOM + freedom)
    return min(max(math.sqrt(variance), 0.5), 50.0)


def search(prior: Prior, points: Sequence[Point]) -> Found:
    parameters, roughness = _best_start(prior, points), Roughness()
    for _ in range(_ROUGHNESS_ROUNDS):
        weighed = _weigh_all(prior, points, parameters, roughness)
        found = Found(_solve(prior, weighed, parameters), roughness, weighed)
        parameters = found.solution.parameters
        misfits = zip(*(point.misfit(prior.curve(parameters)) for point in weighed), strict=True)
        roughness = Roughness(*map(_roughness, misfits, roughness))
    return found
