"""Every published machine on which the geometry model can be checked. None was used to tune it."""

import math
from typing import NamedTuple

from controller.model.curve import specific_speed
from controller.model.geometry import Stage, geometry_curve, stage_of
from controller.model.prediction.published import NQ_PER_OMEGA
from controller.model.prediction.pump import Pump
from controller.plant.quantities import GRAVITY_M_S2, RAD_S_PER_RPM
from controller.plant.sections.machine import Geometry

SPEED_RAD_S = 1500 * RAD_S_PER_RPM


class Check(NamedTuple):
    stage: Stage
    flow_m3_s: float
    head_m: float
    efficiency: float

    def errors(self):
        curve = geometry_curve(self.stage)
        names = ("flow_m3_s", "head_m", "efficiency")
        return [getattr(curve, name) / getattr(self, name) - 1 for name in names]


def geometry(blades, width_mm, angle_deg, thickness_mm, **more):
    sizes = {"tip_width": f"{width_mm} mm", "blade_thickness": f"{thickness_mm} mm"}
    return Geometry.model_validate(
        {"blades": blades, "tip_angle": f"{angle_deg} deg", **sizes, **more}
    )


def _singh(nq, diameter_mm, eye_mm, shape, phi, psi, efficiency):
    """He gives no throat and no pump flow, so the throat is that which gives the pump's nq."""
    diameter_m, turns_s = diameter_mm / 1000, SPEED_RAD_S / math.tau
    opened = geometry(*shape, eye_diameter=f"{eye_mm} mm")

    def miss(stage):
        swirl_m_s = stage.pump_flow_m3_s / stage.tip_area_m2 / math.tan(stage.volute_angle_rad)
        # The pump's hydraulic efficiency: Alatorre-Frenk (1994), equation 54.
        hydraulic = 1 - 0.031 * stage.pump_flow_m3_s**-0.32
        hydraulic -= 0.054 * math.log(nq / NQ_PER_OMEGA) ** 2
        head_m = hydraulic * stage.tip_speed_m_s * swirl_m_s / GRAVITY_M_S2
        return abs(specific_speed(stage.pump_flow_m3_s, head_m, SPEED_RAD_S) * NQ_PER_OMEGA - nq)

    throats_m2 = (diameter_m**2 * 0.01 * 1.01**step for step in range(400))
    stage = min((Stage(opened, diameter_m, SPEED_RAD_S, area) for area in throats_m2), key=miss)
    head_m = psi * (turns_s * diameter_m) ** 2 / GRAVITY_M_S2
    return Check(stage, phi * turns_s * diameter_m**3, head_m, efficiency)


def checks():
    alat068 = stage_of(geometry(6, 18, 33, 4, throat_area="3271 mm2"), 0.174, 1200 * RAD_S_PER_RPM)
    yang = stage_of(
        geometry(6, 15.3, 28.22, 4, eye_diameter="102 mm"),
        0.235,
        SPEED_RAD_S,
        Pump(0.01393, 17.16, SPEED_RAD_S, 0.5966),
    )
    return {
        "ALAT068": Check(alat068, 0.01733, 8.99, 0.779),
        "Yang": Check(yang, 0.02803, 36.07, 0.5868),
        "Singh 24.5": _singh(24.5, 258, 130, (6, 21.8, 16.4, 4.25), 0.117, 11.17, 0.765),
        "Singh 35.3": _singh(35.3, 206, 118.5, (8, 18.8, 36, 3.8), 0.151, 7.64, 0.81),
        "Singh 39.7": _singh(39.7, 264, 164, (7, 30, 43.5, 5.2), 0.2, 6.7, 0.835),
        "Singh 45.2": _singh(45.2, 200, 129.5, (7, 31.5, 34.5, 7), 0.235, 6.18, 0.795),
        "Singh 79.1": _singh(79.1, 224, 180, (5, 59.5, 39, 7), 0.48, 4.9, 0.755),
    }
