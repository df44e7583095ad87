"""Weighted average efficiency: the UREDA criterion, as given by Singh (2005), section 7.1.

    0.6 η(100 % load) + 0.2 η(80 %) + 0.2 η(60 %)

Each η includes the generator and is referred to the head before the valve, so that throttling
counts as a loss. A plant should reach 60 %.
"""

from collections.abc import Callable, Sequence

from controller.model.curve import Curve
from controller.model.planning.allocation import Use
from controller.model.planning.search import first_true
from controller.plant.quantities import GRAVITY_M_S2, WATER_DENSITY_KG_M3

ACCEPTABLE = 0.6
_WEIGHT_BY_LOAD = {1.0: 0.6, 0.8: 0.2, 0.6: 0.2}


def weighted_efficiency(efficiency_at_load: Callable[[float], float]) -> float:
    return sum(weight * efficiency_at_load(load) for load, weight in _WEIGHT_BY_LOAD.items())


def unit_weighted_efficiency(
    curve: Curve, speed_rad_s: float, rated_flow_m3_s: float, generator_efficiency: float = 1.0
) -> float | None:
    """Of one throttled machine, on its head at rated flow. None if it gives no power there."""
    rated_w = curve.power_at(rated_flow_m3_s, speed_rad_s)
    rated_head_m = curve.head_at(rated_flow_m3_s, speed_rad_s)
    no_load_m3_s = curve.no_load_flow_at(speed_rad_s)
    if rated_w <= 0 or rated_flow_m3_s <= no_load_m3_s:
        return None

    def efficiency_at(load: float) -> float:
        flow_m3_s = first_true(
            lambda flow: curve.power_at(flow, speed_rad_s) >= load * rated_w,
            no_load_m3_s,
            rated_flow_m3_s,
        )
        return load * rated_w / (WATER_DENSITY_KG_M3 * GRAVITY_M_S2 * flow_m3_s * rated_head_m)

    return generator_efficiency * weighted_efficiency(efficiency_at)


def plant_weighted_efficiency(
    use: Callable[[float], Use],
    rated_flow_m3_s: float,
    density_kg_m3: float,
    generator_efficiencies: Sequence[float] | None = None,
) -> float | None:
    """Of a plant that gives each load from the least water, on the head at the junction.

    `generator_efficiencies`, at the three loads, replace the shafts' constant ones.
    """
    rated_w = use(rated_flow_m3_s).shaft_power_w
    if rated_w <= 0:
        return None
    by_load = dict(zip(_WEIGHT_BY_LOAD, generator_efficiencies or (), strict=False))

    def efficiency_at(load: float) -> float:
        def is_enough(flow_m3_s: float) -> bool:
            return use(flow_m3_s).shaft_power_w >= load * rated_w

        point = use(first_true(is_enough, 0.0, rated_flow_m3_s, steps=16))
        water_w = density_kg_m3 * GRAVITY_M_S2 * point.flow_m3_s * point.allocation.branch_head_m
        return (by_load[load] * point.shaft_power_w if by_load else point.output_w) / water_w

    return weighted_efficiency(efficiency_at)
