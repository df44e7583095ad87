"""Least squares for a handful of parameters, in pure Python so that the service needs no numpy."""

import math
from collections.abc import Callable, Sequence
from operator import mul
from typing import NamedTuple

Vector = Sequence[float]
Matrix = Sequence[Vector]

_STEP = 1e-6
_MAX_ITERATIONS = 60
_COST_TOLERANCE = 1e-5


class Solution(NamedTuple):
    parameters: Vector
    covariance: Matrix
    cost: float
    """Sum of the squared residuals."""

    def standard_error(self, function: Callable[[Vector], float]) -> float:
        """Of a function of the parameters, to first order."""
        slopes = [row[0] for row in jacobian(lambda at: [function(at)], self.parameters)]
        return math.sqrt(max(dot(slopes, [dot(row, slopes) for row in self.covariance]), 0.0))


def dot(left: Vector, right: Vector) -> float:
    return float(sum(map(mul, left, right)))


def inverse(matrix: Matrix) -> Matrix:
    """Of a positive definite matrix, which needs no pivoting. Gauss-Jordan, in place."""
    rows = [list(row) for row in matrix]
    for k, pivot_row in enumerate(rows):
        pivot, pivot_row[k] = pivot_row[k], 1.0
        pivot_row[:] = [value / pivot for value in pivot_row]
        for row in rows:
            if row is not pivot_row:
                factor, row[k] = row[k], 0.0
                row[:] = [a - factor * b for a, b in zip(row, pivot_row, strict=True)]
    return rows


def jacobian(function: Callable[[Vector], Vector], at: Vector) -> Matrix:
    """One row for each parameter."""
    base = function(at)
    nudged = ([value + _STEP * (i == k) for i, value in enumerate(at)] for k in range(len(at)))
    return [[(b - a) / _STEP for a, b in zip(base, function(p), strict=True)] for p in nudged]


def _normal_matrix(columns: Matrix, damping: float = 0.0) -> Matrix:
    return [[dot(a, b) * (1 + damping * (a is b)) for b in columns] for a in columns]


def linear_fit(columns: Matrix, targets: Vector, damping: float = 0.0) -> Vector:
    """The weights on `columns` whose sum comes nearest to `targets`."""
    projections = [dot(column, targets) for column in columns]
    return [dot(row, projections) for row in inverse(_normal_matrix(columns, damping))]


def least_squares(residuals: Callable[[Vector], Vector], start: Vector) -> Solution:
    """Levenberg-Marquardt, for parameters of order one and residuals in standard errors.

    Every parameter must move some residual; a prior on each sees to that.
    """
    parameters, misfit, damping = start, residuals(start), 1e-4
    cost = dot(misfit, misfit)
    for _ in range(_MAX_ITERATIONS):
        slopes, last_cost = jacobian(residuals, parameters), cost
        while damping < 1e6:
            step = linear_fit(slopes, misfit, damping)
            # A long first stride could land where the model overflows.
            reach = min(1.0, 0.5 / (max(map(abs, step)) or 1.0))
            trial = [value - reach * by for value, by in zip(parameters, step, strict=True)]
            trial_misfit = residuals(trial)
            if (trial_cost := dot(trial_misfit, trial_misfit)) < cost:
                parameters, misfit, cost, damping = trial, trial_misfit, trial_cost, damping / 10
                break
            damping = max(damping * 10, 1e-5)
        if last_cost - cost <= _COST_TOLERANCE * (1 + cost):
            break
    return Solution(parameters, inverse(_normal_matrix(slopes, 1e-12)), cost)
