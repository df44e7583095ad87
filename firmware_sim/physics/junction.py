"""Shares the flow among parallel branches at the foot of the penstock."""

from collections.abc import Sequence
from math import sqrt

Branch = tuple[float, float, float]
"""(a, b, c): the branch drops a Q² + b Q + c of head, and passes no reverse flow."""

_TOLERANCE_M = 1e-7


def branch_flow(branch: Branch, drop_m: float) -> float:
    """The larger root, or zero if that head drives no flow."""
    a, b, c = branch
    discriminant = b * b + 4 * a * (drop_m - c)
    return max((sqrt(discriminant) - b) / (2 * a), 0.0) if discriminant > 0 else 0.0


def share_flow(
    branches: Sequence[Branch], supply: Branch, guess_m: float
) -> tuple[float, list[float]]:
    """The head across the branches, and their flows.

    At a total flow Q the supply (K, B, C) offers C - B Q - K Q².
    """
    loss, slope, available_m = supply
    if not branches:
        return available_m, []
    if len(branches) == 1:
        a, b, c = branches[0]
        flow = branch_flow((a + loss, b + slope, c), available_m)
        return available_m - (slope + loss * flow) * flow, [flow]

    # Newton's method, falling back on bisection where a branch starts to flow.
    low_m, high_m = None, available_m
    drop_m = min(guess_m, high_m)
    for _ in range(60):
        flows, total, gradient = [], 0.0, 0.0
        for a, b, c in branches:
            discriminant = b * b + 4 * a * (drop_m - c)
            root = sqrt(discriminant) if discriminant > 0 else 0.0
            flow = (root - b) / (2 * a) if root > b and root > 0 else 0.0
            flows.append(flow)
            if flow:
                total += flow
                gradient += 1 / root
        excess_m = drop_m + (slope + loss * total) * total - available_m
        if abs(excess_m) < _TOLERANCE_M:
            break
        if excess_m > 0:
            high_m = drop_m
        else:
            low_m = drop_m
        drop_m -= excess_m / (1 + (slope + 2 * loss * total) * gradient)
        if low_m is not None and not low_m < drop_m < high_m:
            drop_m = (low_m + high_m) / 2
    return drop_m, flows
