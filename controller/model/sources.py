"""Each unit's curve from the light sources of the plant file. The control process imports this."""

from controller.model.curve import Curve, specific_speed, typical_elasticities
from controller.plant.plant import Plant
from controller.plant.sections.machine import Machine


def _curve_of(machine: Machine) -> Curve:
    point = machine.turbine
    assert point is not None
    typical = typical_elasticities(specific_speed(point.flow_m3_s, point.head_m, point.speed_rad_s))
    return Curve.from_elasticities(
        point.flow_m3_s,
        point.head_m,
        point.efficiency,
        point.speed_rad_s,
        point.elasticity_1 or typical[0],
        point.elasticity_2 or typical[1],
    )


def light_curves(plant: Plant) -> dict[str, Curve] | None:
    """Every unit's curve at its running speed, or None if one needs `all_sources.unit_curves`."""
    return {
        unit_id: _curve_of(unit.machine).at_speed(unit.speed_rad_s)
        for unit_id, unit in plant.units.items()
    }
