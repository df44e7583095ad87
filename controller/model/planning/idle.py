"""Units that the site can never drive: most often a slip in a unit or a speed."""

from collections.abc import Mapping

from controller.model.curve import Curve
from controller.plant.plant import Plant
from controller.plant.quantities import RAD_S_PER_RPM


def why_no_power(plant: Plant, curves: Mapping[str, Curve]) -> list[str]:
    """A sentence for each unit that gives nothing even alone, wide open and at its least speed."""
    site_m = plant.site.static_head_m - (plant.dispatch.downstream_head_m or 0.0)
    reasons = []
    for unit_id, unit in plant.units.items():
        shaft, curve = plant.shafts[unit.shaft], curves[unit_id]
        slowest_rad_s = shaft.speed_range[0] if shaft.speed_range else shaft.rated_speed_rad_s
        speed_rad_s = unit.speed_rad_s * slowest_rad_s / shaft.rated_speed_rad_s
        flow_m3_s = curve.no_load_flow_at(speed_rad_s)
        loss_s2_m5 = plant.penstock.loss_s2_m5 + unit.manifold_loss_s2_m5
        left_m = site_m - (loss_s2_m5 + unit.draft_tube_loss_s2_m5) * flow_m3_s**2
        if (needed_m := curve.head_at(flow_m3_s, speed_rad_s)) >= left_m:
            reasons.append(
                f"units.{unit_id} can give no power here. To idle at"
                f" {speed_rad_s / RAD_S_PER_RPM:.0f} rpm it needs {needed_m:.1f} m and"
                f" {flow_m3_s * 1000:.1f} l/s, and the pipes leave {max(left_m, 0.0):.1f} m."
                " Check its figures and their units, or gear it to turn more slowly."
            )
    return reasons
