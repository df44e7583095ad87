"""Every pair of published end-suction turbines of known diameter and like specific speed."""

from itertools import permutations

from controller.model import scaling
from controller.model.prediction import scores
from tests.model.measured import published_turbines


def sized_turbines():
    end_suction = {m.name for m in scores.tested_machines() if m.pump.type == "end-suction"}
    return {
        name: scaling.TestedTurbine(curve, float(row["impeller_diameter_m"]))
        for name, (row, curve) in published_turbines().items()
        if name in end_suction and row["impeller_diameter_m"]
    }


def pair_ratios():
    """Scaled over measured BEP flow, head and efficiency, at the other's real diameter."""
    ratios = []
    for tested, other in permutations(sized_turbines().values(), 2):
        if abs(tested.specific_speed - other.specific_speed) <= scaling.MAX_SPECIFIC_SPEED_GAP:
            curve = scaling.scaled_curve(tested, other.diameter_m, other.curve.speed_rad_s)
            names = ("flow_m3_s", "head_m", "efficiency")
            ratios.append([getattr(curve, name) / getattr(other.curve, name) for name in names])
    return ratios
