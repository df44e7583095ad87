"""The plant as it is, and other ways of using its stream."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from controller.model.curve import Curve
from controller.model.planning.allocation import Allocation, Allocator, Use
from controller.model.planning.bursts import Bursts, bursts_of
from controller.model.planning.flow_duration import Flows
from controller.plant.plant import MAX_UNITS, Plant
from controller.plant.sections.waterway import Siphon

NAMES = ("as-is", "one-unit", "another-unit", "intermittent", "siphon")
# These add to the plant, so only what they gain counts as their benefit.
ADDITIONS = NAMES[2:]
_ADDED_SIZES = (0.15, 0.25, 0.35, 0.5, 0.7, 1.0, 1.4)
_ADDED = "+"


class Alternative(NamedTuple):
    name: str
    description: str
    use: Callable[[float], Use]

    def rated_flow_m3_s(self, ceiling_m3_s: float) -> float:
        """The flow that it takes at its highest output."""
        flows = (ceiling_m3_s * step / 40 for step in range(1, 41))
        return max(map(self.use, flows), key=lambda use: use.shaft_power_w).flow_m3_s

    def mean_output_w(self, flows: Flows) -> float:
        return sum(self.use(flow_m3_s).output_w for flow_m3_s in flows) / len(flows)


def _steady(allocator: Allocator, available: list[str] | None = None) -> Callable[[float], Use]:
    settings = allocator.plant.dispatch
    most_m3_s = (settings.strategy == "constant" and settings.flow_m3_s) or math.inf

    @cache
    def use(flow_m3_s: float) -> Use:
        best = allocator.best(min(flow_m3_s, most_m3_s), available)
        return Use(best, best.flow_m3_s, best.shaft_power_w, allocator.output_w(best))

    return use


def _in_bursts(plant: Plant, curves: Mapping[str, Curve]) -> Callable[[float], Use]:
    allocator = Allocator(plant, curves)
    fulls = [full for units in allocator.sets() if (full := allocator.full(units)).flows_m3_s]
    cycles = [(full, bursts_of(plant, curves, allocator.openings(full))) for full in fulls]

    crest_m3_s = cache(Bursts.crest_flow_m3_s)

    @cache
    def use(available_m3_s: float) -> Use:
        best = Use(Allocation({}, 0.0, allocator.head_m), 0.0, 0.0, 0.0)
        for full, bursts in cycles:
            if full.shaft_power_w > best.shaft_power_w + 0.5:
                flow_m3_s = available_m3_s
                if 0.9 < flow_m3_s / bursts.rated_flow_m3_s < 1:
                    flows = flow_m3_s, min(flow_m3_s, crest_m3_s(bursts))
                    flow_m3_s = max(flows, key=bursts.best_power_ratio)
                drawdown_m = bursts.drawdown_m(flow_m3_s)
                ratio = bursts.power_ratio(flow_m3_s, drawdown_m or math.inf)
                if ratio * full.shaft_power_w > best.shaft_power_w + 0.5:
                    powers_w = ratio * full.shaft_power_w, ratio * allocator.output_w(full)
                    best = Use(full, min(flow_m3_s, full.flow_m3_s), *powers_w, drawdown_m)
        return best

    return use


def as_it_is(plant: Plant, curves: Mapping[str, Curve]) -> Alternative:
    is_intermittent = plant.dispatch.strategy == "intermittent"
    use = _in_bursts(plant, curves) if is_intermittent else _steady(Allocator(plant, curves))
    return Alternative("as-is", "the plant as it is", use)


def _one_unit(plant: Plant, curves: Mapping[str, Curve], flows: Flows) -> Alternative:
    allocator = Allocator(plant, curves)
    each = [
        Alternative("one-unit", f"{unit} alone, throttled", _steady(allocator, [unit]))
        for unit in plant.units
    ]
    return max(each, key=lambda alternative: round(alternative.mean_output_w(flows)))


def _with_added_unit(
    plant: Plant, curves: Mapping[str, Curve], like: str, size: float
) -> Allocator:
    """With a unit like that one, for the same head but `size` times the flow, on its own shaft."""
    unit = plant.units[like]
    shaft = plant.shafts[unit.shaft]
    added = unit.model_copy(
        update={
            "shaft": _ADDED,
            "manifold_loss_s2_m5": unit.manifold_loss_s2_m5 / size**2,
            "draft_tube_loss_s2_m5": unit.draft_tube_loss_s2_m5 / size**2,
            "max_shaft_power_w": None,
            "in_service": True,
        }
    )
    pump_w = (shaft.max_power_w or 0.0) * size if shaft.load == "pump" else None
    most = plant.dispatch.max_units
    settings = {"max_units": most and most + 1, "flow_m3_s": None}
    larger = plant.changed(
        units={**plant.units, _ADDED: added},
        shafts={**plant.shafts, _ADDED: shaft.model_copy(update={"max_power_w": pump_w})},
        dispatch=plant.dispatch.model_copy(update=settings),
    )
    curve = replace(curves[like], flow_m3_s=curves[like].flow_m3_s * size)
    return Allocator(larger, {**curves, _ADDED: curve})


def _another_unit(
    plant: Plant, curves: Mapping[str, Curve], flows: Flows, added_flow_m3_s: float | None
) -> Alternative:
    like = max(plant.units, key=lambda unit: curves[unit].flow_m3_s)
    curve = curves[like]
    sizes = (added_flow_m3_s / curve.flow_m3_s,) if added_flow_m3_s else _ADDED_SIZES
    each = [
        Alternative(
            "another-unit",
            f"one more unit, for {size * curve.flow_m3_s * 1000:.3g} l/s at {curve.head_m:.3g} m",
            _steady(_with_added_unit(plant, curves, like, size)),
        )
        for size in sizes
    ]
    return max(each, key=lambda alternative: round(alternative.mean_output_w(flows[2::5])))


def alternatives(
    plant: Plant, curves: Mapping[str, Curve], flows: Flows, added_flow_m3_s: float | None = None
) -> list[Alternative]:
    """Those that the plant allows. Each has the unit, or size of unit, that suits `flows` best."""
    found = [as_it_is(plant, curves), _one_unit(plant, curves, flows)]
    if len(plant.units) < MAX_UNITS:
        found.append(_another_unit(plant, curves, flows, added_flow_m3_s))
    if plant.forebay is None or plant.dispatch.downstream_head_m:
        return found
    if plant.siphon or plant.dispatch.strategy != "intermittent":
        use = _in_bursts(plant.changed(siphon=None), curves)
        found.append(Alternative("intermittent", "in bursts, with a valve", use))
    if plant.siphon is None:
        siphon = Siphon.model_construct(priming_time_s=10.0, min_drawdown_m=0.0)
        use = _in_bursts(plant.changed(siphon=siphon), curves)
        found.append(Alternative("siphon", "in bursts, with a siphon", use))
    return found
