"""How far a point lies from a curve, in standard errors."""

import math
from typing import NamedTuple

from controller.model.curve import Curve
from controller.model.points import Point

# A stated limit is taken as the edge of an even spread (JCGM 100:2008, 4.3.7).
LIMIT_IN_STANDARD_ERRORS = math.sqrt(3)

# The scatter of laboratory points about their own curve, as standard deviations.
_HEAD_SCATTER = 0.007
_TORQUE_SCATTER = 0.005
_BEST_TORQUE_SCATTER = 0.003
"""A share of the BEP's torque, whatever the load."""
# The curve's form fits less well towards standstill and towards no load.
_FAR_SCATTER = 8.0
_STEP = 1e-4


class Roughness(NamedTuple):
    """The points' scatter over that of a laboratory."""

    head: float = 1.0
    torque: float = 1.0


def load_angle(curve: Curve, flow_m3_s: float, speed_rad_s: float) -> float:
    """Where on the curve a point lies: -1 at no flow, 0 at the BEP, 1 at standstill."""
    angle = math.atan2(flow_m3_s / curve.flow_m3_s, speed_rad_s / curve.speed_rad_s)
    return angle * 4 / math.pi - 1


def flow_of(point: Point, curve: Curve) -> float:
    """As measured, or else as the curve gives it at the point's head."""
    if point.flow_m3_s:
        return point.flow_m3_s
    head_m = point.head_m or 0.0
    if flow_m3_s := curve.flow_at(head_m, point.speed_rad_s):
        return flow_m3_s
    a, b, _ = curve.head_terms
    return max(-b / (2 * a), 0.0) * curve.flow_m3_s * point.speed_rad_s / curve.speed_rad_s


def scatter(
    curve: Curve, flow_m3_s: float, speed_rad_s: float, roughness: Roughness
) -> tuple[float, float]:
    """In head and in torque, of points about the best curve of this form."""
    far = 1 + _FAR_SCATTER * load_angle(curve, flow_m3_s, speed_rad_s) ** 2
    best_nm = curve.at_speed(speed_rad_s).torque_nm if speed_rad_s else curve.torque_nm
    load = abs(curve.torque_at(flow_m3_s, speed_rad_s)) / best_nm
    torque_nm = best_nm * math.hypot(_TORQUE_SCATTER * load, _BEST_TORQUE_SCATTER)
    head_m = _HEAD_SCATTER * abs(curve.head_at(flow_m3_s, speed_rad_s))
    return far * roughness.head * head_m, far * roughness.torque * torque_nm


def _differences(point: Point, curve: Curve) -> tuple[float, float]:
    """Curve less point, in head and in torque; zero for what the point does not tell."""
    flow_m3_s, speed_rad_s = flow_of(point, curve), point.speed_rad_s
    head_m = torque_nm = 0.0
    if point.head_m and point.flow_m3_s:
        head_m = curve.head_at(flow_m3_s, speed_rad_s) - point.head_m
    if point.shaft_power_w is not None and speed_rad_s:
        torque_nm = curve.torque_at(flow_m3_s, speed_rad_s) - point.shaft_power_w / speed_rad_s
    return head_m, torque_nm


class Weighed(NamedTuple):
    """A point with the errors of its two differences, which share those of flow and speed."""

    point: Point
    head_error_m: float
    shared_error_nm: float
    own_error_nm: float

    def misfit(self, curve: Curve) -> tuple[float, float]:
        head_m, torque_nm = _differences(self.point, curve)
        head = head_m / self.head_error_m
        return head, (torque_nm - self.shared_error_nm * head) / self.own_error_nm


def weigh(point: Point, curve: Curve, roughness: Roughness) -> Weighed:
    head_m, torque_nm = scatter(curve, flow_of(point, curve), point.speed_rad_s, roughness)
    power_error_w = point.power_error_w / LIMIT_IN_STANDARD_ERRORS
    head_variance = head_m**2
    torque_variance = torque_nm**2 + (power_error_w / (point.speed_rad_s or 1.0)) ** 2
    covariance = 0.0
    base = _differences(point, curve)
    for name, limit, share in (
        ("flow_m3_s", point.flow_error_m3_s, 0.0),
        (
            "head_m",
            point.head_error_m,
            0.0 if point.flow_m3_s else roughness.torque * _HEAD_SCATTER,
        ),
        ("speed_rad_s", point.speed_error_rad_s, 0.0),
    ):
        if value := getattr(point, name):
            steps = math.hypot(limit / LIMIT_IN_STANDARD_ERRORS / value, share) / _STEP
            nudged = _differences(point._replace(**{name: value * (1 + _STEP)}), curve)
            by_head_m, by_torque_nm = (nudged[0] - base[0]) * steps, (nudged[1] - base[1]) * steps
            head_variance += by_head_m**2
            torque_variance += by_torque_nm**2
            covariance += by_head_m * by_torque_nm
    head_error_m = math.sqrt(head_variance) or 1.0
    shared_nm = covariance / head_error_m
    own_nm = math.sqrt(max(torque_variance - shared_nm**2, torque_nm**2)) or 1.0
    return Weighed(point, head_error_m, shared_nm, own_nm)
