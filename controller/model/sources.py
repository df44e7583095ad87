"""Each unit's curve from the light sources of the plant file. The control process imports this."""

from dataclasses import replace

from controller.model.curve import (
    Band,
    Curve,
    pump_specific_speed_of,
    specific_speed,
    typical_elasticities,
    typical_elasticity_2,
)
from controller.model.prediction.default import default_curve
from controller.model.prediction.pump import Pump
from controller.plant.plant import Plant
from controller.plant.sections.machine import Machine, TurbinePoint, entries_of

# A test bed's error, and the scatter between pumps of one model.
TESTED_BAND = Band.from_logs(0.05, 0.06, 0.04)


def pump_of(machine: Machine) -> Pump | None:
    if (sheet := machine.pump) is None:
        return None
    point = (sheet.flow_m3_s, sheet.head_m, sheet.speed_rad_s, sheet.efficiency)
    return Pump(*point, machine.type, machine.stages, sheet.npsh_m)


def pump_specific_speed(
    machine: Machine, flow_m3_s: float, head_m: float, speed_rad_s: float
) -> float:
    """From the data sheet if there is one, or else from this turbine BEP."""
    if pump := pump_of(machine):
        return pump.specific_speed
    eye_flow_m3_s, stage_head_m = flow_m3_s / entries_of(machine.type), head_m / machine.stages
    return pump_specific_speed_of(specific_speed(eye_flow_m3_s, stage_head_m, speed_rad_s))


def curve_through(point: TurbinePoint, machine: Machine) -> Curve:
    flow_m3_s, head_m, speed_rad_s = point.flow_m3_s, point.head_m, point.speed_rad_s
    if point.elasticity_1 is None:
        shape = typical_elasticities(pump_specific_speed(machine, flow_m3_s, head_m, speed_rad_s))
    else:
        shape = point.elasticity_1, point.elasticity_2 or typical_elasticity_2(point.elasticity_1)
    curve = Curve.from_elasticities(flow_m3_s, head_m, point.efficiency, speed_rad_s, *shape)
    band = TESTED_BAND if point.tested else Band()
    return replace(curve, band=band.for_efficiency(point.efficiency), source="turbine")


def _light_curve(machine: Machine) -> Curve | None:
    if machine.shape != "elasticities" or machine.method != "default":
        return None
    if machine.chosen_source == "turbine" and machine.turbine:
        return curve_through(machine.turbine, machine)
    if machine.chosen_source == "pump" and (pump := pump_of(machine)):
        return default_curve(pump)
    return None


def light_curves(plant: Plant) -> dict[str, Curve] | None:
    """Every unit's curve at its running speed, or None if one needs `all_sources.unit_curves`."""
    curves = {}
    for unit_id, unit in plant.units.items():
        if (curve := _light_curve(unit.machine)) is None:
            return None
        curves[unit_id] = curve.at_speed(unit.speed_rad_s)
    return curves
