"""For a plant run by hand: works out from the instruments which units are running."""

from controller.control.design import ShaftDesign
from controller.control.phases import Phase
from controller.control.state import ShaftState, State

_RUNNING_SPEED_RATIO = 0.5
_RUNNING_SHARE = 0.03


def _shaft_is_running(state: State, line: ShaftDesign) -> bool | None:
    if (ratio := state.speed_ratio(line)) is not None:
        return ratio > _RUNNING_SPEED_RATIO
    if (power_w := state.value(f"{line.id}.power")) is not None:
        least_w = min(state.design.units[unit_id].curve.power_w for unit_id in line.units)
        return abs(power_w) > _RUNNING_SHARE * least_w
    return None


def _unit_has_water(state: State, unit_id: str) -> bool | None:
    curve = state.design.units[unit_id].curve
    for role, full in (("inlet_position", 1.0), ("flow", curve.flow_m3_s), ("head", curve.head_m)):
        if (value := state.value(f"{unit_id}.{role}")) is not None:
            return value > (0.2 if role == "head" else _RUNNING_SHARE) * full
    return None


def _running_units(state: State, line: ShaftDesign) -> tuple[str, ...]:
    """By each unit's own instruments; else as the operator has said; else as last advised."""
    running = _shaft_is_running(state, line)
    if running is False:
        return ()
    said = state.orders.manual_inlets or state.shafts[line.id].units or state.demand.inlets
    seen = {unit_id: _unit_has_water(state, unit_id) for unit_id in line.units}
    if running is None:
        said = state.orders.manual_inlets
    units = tuple(u for u, wet in seen.items() if wet or (wet is None and u in said))
    if running and not units:
        return tuple(u for u, wet in seen.items() if wet is None)[:1]
    return units


def observed(state: State, line: ShaftDesign) -> ShaftState:
    shaft, units = state.shafts[line.id], _running_units(state, line)
    phase = Phase.GENERATING if units else Phase.STOPPED
    if (phase, units) == (shaft.phase, shaft.units):
        return shaft
    return ShaftState(phase, state.now_s, units, speed_ratio=line.top_ratio)
