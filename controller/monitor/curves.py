"""Each unit's curve as the performance chart draws it."""

from collections.abc import Mapping
from typing import Any

from controller.model.band import head_band, power_band
from controller.model.curve import Curve
from controller.monitor.expectation import flow_at_head
from controller.plant.plant import Plant
from controller.plant.quantities import RAD_S_PER_RPM, WATER_DENSITY_KG_M3

_STEPS = 24


def flows_along(plant: Plant, curve: Curve, speed_rad_s: float) -> list[float]:
    """From no load to a little beyond what the site's head can drive."""
    available_m = plant.site.static_head_m - (plant.dispatch.downstream_head_m or 0.0)
    low_m3_s = curve.no_load_flow_at(speed_rad_s)
    high_m3_s = 1.05 * max(flow_at_head(curve, available_m, speed_rad_s), curve.flow_m3_s)
    return [low_m3_s + (high_m3_s - low_m3_s) * step / _STEPS for step in range(_STEPS + 1)]


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def _unit_document(plant: Plant, curve: Curve) -> dict[str, Any]:
    speed_rad_s = curve.speed_rad_s
    kw_per_w = plant.site.water_density_kg_m3 / WATER_DENSITY_KG_M3 / 1000

    def point(flow_m3_s: float) -> dict[str, Any]:
        head = head_band(curve, flow_m3_s, speed_rad_s)
        power = power_band(curve, flow_m3_s, speed_rad_s)
        return {
            "flow_m3_s": _rounded(flow_m3_s),
            "head_m": _rounded(head.value),
            "head_band_m": [_rounded(head.low), _rounded(head.high)],
            "shaft_power_kw": round(power.value * kw_per_w, 4),
            "shaft_power_band_kw": [round(w * kw_per_w, 4) for w in (power.low, power.high)],
            "efficiency": round(curve.efficiency_at(flow_m3_s, speed_rad_s), 4),
        }

    return {
        "source": curve.source,
        "speed_rpm": _rounded(speed_rad_s / RAD_S_PER_RPM),
        "bep": point(curve.flow_m3_s),
        "points": [point(flow_m3_s) for flow_m3_s in flows_along(plant, curve, speed_rad_s)],
    }


def curve_document(plant: Plant, curves: Mapping[str, Curve]) -> dict[str, Any]:
    """Curves at each unit's rated speed, with their 90 % bands."""
    return {
        "units": {
            unit_id: _unit_document(plant, curves[unit_id].at_speed(unit.speed_rad_s))
            for unit_id, unit in plant.units.items()
        }
    }
