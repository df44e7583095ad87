"""Friction and leakage inside a centrifugal machine.

Gülich's correlations, with the constants of Van Zeller (2020), for cold water and Reynolds numbers
from 1e5 to 1e8.
"""

import math

from controller.model.prediction.published import NQ_PER_OMEGA
from controller.plant.quantities import RAD_S_PER_RPM

VISCOSITY_M2_S = 1.2e-6
ROUGHNESS_M = 64e-6
DISC_SHAPE_FACTOR = 1.22
"""Friction of real shrouds over that of flat discs."""

_SIDE_GAP = 0.055
_SEAL_RADIUS = 0.4
# Below this the flow is not turbulent, and the formulas have a pole.
_LEAST_REYNOLDS = 1e4


def tip_reynolds(radius_m: float, speed_rad_s: float) -> float:
    return speed_rad_s * radius_m**2 / VISCOSITY_M2_S


def wall_friction(reynolds: float, relative_roughness: float) -> float:
    """c_f of a rough plate, with both arguments formed from its length."""
    argument = 0.2 * min(relative_roughness, 0.1) + 12.5 / max(reynolds, _LEAST_REYNOLDS)
    return 0.136 / math.pow(-math.log10(argument), 2.15)


def disc_friction(
    radius_m: float, speed_rad_s: float, roughness_m: float, leak_m3_s: float
) -> float:
    """k in: power lost on both shrouds = k ρ ω³ r⁵, with the leak flowing outwards over them."""
    reynolds = max(tip_reynolds(radius_m, speed_rad_s), _LEAST_REYNOLDS)
    by_roughness = wall_friction(reynolds, roughness_m / radius_m) / wall_friction(reynolds, 0.0)
    leak = min(leak_m3_s / (math.pi * radius_m**3 * speed_rad_s), 0.005)
    by_leak = math.exp(350 * leak * (math.pow(_SEAL_RADIUS, -0.75) - 1))
    turbulent = 0.02 * math.pow(reynolds, -0.2) * (1 + _SIDE_GAP) / (1 + _SIDE_GAP / 2)
    return math.pi / (2 * reynolds * _SIDE_GAP) + turbulent * by_leak * by_roughness


def seal_leak_share(specific_speed: float) -> float:
    """Flow through one wear ring over the flow at the BEP."""
    factor, power = (4.1, 1.6) if specific_speed < 0.51 else (0.15, 0.6)
    return factor / math.pow(specific_speed * NQ_PER_OMEGA, power)


def bearing_loss_share(flow_m3_s: float, speed_rad_s: float) -> float:
    """Power lost in bearings and shaft seals over the shaft power at the BEP."""
    return 0.0045 * math.pow(flow_m3_s, -0.4) * math.pow(1500 * RAD_S_PER_RPM / speed_rad_s, 0.3)
