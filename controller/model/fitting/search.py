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
# Fewer points cannot outvote a bad one, and among more the heavy tails suffice.
_FEWEST_TO_DOUBT, _MOST_TO_DOUBT = 4, 10
# What dropping a reading must gain, in twice the logarithm of probability.
_MISTAKE_COST = 20.0


class Found(NamedTuple):
    solution: Solution
    roughness: Roughness
    weighed: list[Weighed]
    mistaken: int | None = None
    """The index of a point of which a reading was dropped."""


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


def _misfits(prior: Prior, found: Found) -> list[Vector]:
    """Of the heads that were read, and of the torques."""
    curve = prior.curve(found.solution.parameters)
    columns = zip(*(point.misfit(curve) for point in found.weighed), strict=True)
    return [[misfit for misfit in column if misfit] for column in columns]


def _freedom(readings: int) -> float:
    """What is left to judge the scatter by, once the curve has absorbed up to three readings."""
    return readings**3 / (readings**2 + 30)


def _roughness(misfits: Vector, so_far: float) -> float:
    """A better estimate, from what is left over."""
    squares = [misfit * misfit for misfit in misfits]
    left_over = sum((_POINT_FREEDOM + 1) * s / (_POINT_FREEDOM + s) for s in squares)
    freedom = _freedom(len(misfits))
    variance = (_ROUGHNESS_FREEDOM + left_over * so_far**2) / (_ROUGHNESS_FREEDOM + freedom)
    return min(max(math.sqrt(variance), 0.5), 50.0)


def _settle(prior: Prior, points: Sequence[Point], parameters: Vector) -> Found:
    """Finds the curve and the points' roughness in turn."""
    roughness = Roughness()
    for _ in range(_ROUGHNESS_ROUNDS):
        weighed = _weigh_all(prior, points, parameters, roughness)
        found = Found(_solve(prior, weighed, parameters), roughness, weighed)
        parameters = found.solution.parameters
        roughness = Roughness(*map(_roughness, _misfits(prior, found), roughness))
    return found


def _suspects(points: Sequence[Point]) -> list[int]:
    """At no load and at standstill a misfit is more likely the fault of the curve's form."""
    return [index for index, point in enumerate(points) if point.shaft_power_w != 0]


def _doubted(points: Sequence[Point], index: int) -> list[list[Point]]:
    """The points without each reading of that one in turn."""
    point = points[index]
    lesser = (
        point._replace(flow_m3_s=None),
        point._replace(head_m=None),
        point._replace(shaft_power_w=None),
    )
    kept = [[other] for other in lesser if other.is_usable and other != point] or [[]]
    return [[*points[:index], *rest, *points[index + 1 :]] for rest in kept]


def _likeliest_mistake(prior: Prior, points: Sequence[Point]) -> tuple[int, list[Point], Vector]:
    """The point with the reading that it helps most to drop, the points then, and their curve."""
    trials = []
    for index in _suspects(points):
        start = _approach(prior, [*points[:index], *points[index + 1 :]])
        for rest in _doubted(points, index):
            solution = _solve(prior, _weigh_all(prior, rest, start, Roughness()), start)
            trials.append((solution.cost, index, rest, solution.parameters))
    return min(trials, key=lambda trial: trial[0])[1:]


def _improbability(prior: Prior, found: Found) -> float:
    """The cost, with the price of having taken the points as that rough."""
    counts = map(len, _misfits(prior, found))
    return found.solution.cost + sum(
        2 * (_freedom(count) + _ROUGHNESS_FREEDOM) * math.log(rough) + _ROUGHNESS_FREEDOM / rough**2
        for count, rough in zip(counts, found.roughness, strict=True)
    )


def search(prior: Prior, points: Sequence[Point]) -> Found:
    """Among few points the curve could bend to a wrong reading, so each is tried as wrong."""
    found = _settle(prior, points, _approach(prior, points))
    if _FEWEST_TO_DOUBT <= len(points) <= _MOST_TO_DOUBT and _suspects(points):
        index, rest, parameters = _likeliest_mistake(prior, points)
        without = _settle(prior, rest, parameters)
        if _improbability(prior, without) + _MISTAKE_COST < _improbability(prior, found):
            weighed = _weigh_all(prior, points, without.solution.parameters, without.roughness)
            return without._replace(weighed=weighed, mistaken=index)
    return found
