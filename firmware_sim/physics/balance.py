"""The steady state of a plant with its valves where they stand."""

import math

from firmware_sim.physics.junction import Branch, share_flow
from firmware_sim.physics.loads import Pump
from firmware_sim.physics.shaft import ShaftLine
from firmware_sim.physics.unit import TurbineUnit
from firmware_sim.physics.works import Works


def _free_flow_per_speed(shaft: ShaftLine, unit: TurbineUnit) -> float:
    """Q/ω of a unit whose load, friction included, goes with the square of speed.

    Open units of one shaft are taken to carry it in proportion to their rated torques.
    """
    machine = unit.machine
    load_nm = shaft.rated_friction_nm
    if shaft.is_loaded and isinstance(shaft.load, Pump):
        load_nm = max(load_nm, shaft.load.nm_s2 * shaft.rated_rad_s**2)
    open_nm = sum(u.machine.torque_nm * u.gear_ratio for u in shaft.units if u.is_open)
    wanted_nm = load_nm * machine.torque_nm / open_nm / unit.density_ratio
    speed_rad_s = machine.speed_rad_s * (1 + unit.belt_slip)
    low_m3_s, high_m3_s = 0.0, 50 * machine.flow_m3_s
    for _ in range(36):
        flow_m3_s = (low_m3_s + high_m3_s) / 2
        if machine.torque_at(flow_m3_s, speed_rad_s) > wanted_nm:
            high_m3_s = flow_m3_s
        else:
            low_m3_s = flow_m3_s
    return high_m3_s / speed_rad_s


def _branch(unit: TurbineUnit, flow_per_speed: float | None) -> Branch:
    if flow_per_speed is not None:
        # Its speed follows its flow, so it is an orifice.
        return unit.machine.head_at(1.0, 1 / flow_per_speed) + unit.loss_s2_m5, 0.0, 0.0
    a, b, c = unit.machine.head_polynomial(
        unit.flow_m3_s or unit.machine.flow_m3_s, unit.speed_rad_s
    )
    return a + unit.loss_s2_m5, b, c


def _share(works: Works, units: dict[TurbineUnit, float | None], supply: Branch) -> float:
    """Sets every flow, and returns the head across the branches."""
    bypass, burst = works.openings_in_pipe()
    others = [branch for branch in (bypass, burst) if branch]
    branches: list[Branch] = []
    # A measured machine's polynomial depends on the sector that its flow lands in.
    for _ in range(6):
        last, branches = branches, [_branch(unit, ratio) for unit, ratio in units.items()]
        if branches and branches == last:
            break
        drop_m, flows = share_flow(branches + others, supply, works.head_m - works.outlet_head_m)
        for unit, flow_m3_s in zip(units, flows, strict=False):
            unit.flow_m3_s = flow_m3_s
        if all(len(unit.machine.head_forms) == 1 for unit in units):
            break
    works.burst_flow_m3_s = flows.pop() if burst else 0.0
    works.bypass_flow_m3_s = flows[-1] if bypass else 0.0
    works.flow_m3_s = sum(flows)
    return drop_m


def _solve_waterway(works: Works, units: dict[TurbineUnit, float | None]) -> None:
    intake, network, bypass = works.intake, works.network, works.bypass
    gross_m = intake.head_m + works.extra_head_m if intake.is_wet else 0.0
    pipe_s2_m5 = works.penstock_loss_s2_m5 + works.rack_loss_s2_m5
    if network is None:
        works.head_m = _share(works, units, (pipe_s2_m5, 0.0, gross_m))
        return
    supply = (pipe_s2_m5 + network.loss_s2_m5, 0.0, gross_m)
    if bypass and not bypass.is_stuck:
        bypass.place(bypass.order)
    drop_m = _share(works, units, supply)
    pilot_m = bypass.pilot_head_m if bypass and not bypass.is_stuck else None
    if bypass and pilot_m and network.loss_s2_m5 * works.flow_m3_s**2 < pilot_m:
        needed_m3_s = math.sqrt(pilot_m / network.loss_s2_m5)
        drop_m = max(gross_m - pipe_s2_m5 * needed_m3_s**2 - pilot_m, 1e-6)
        _share(works, units, (0.0, 0.0, drop_m))
        lacking = (needed_m3_s - works.flow_m3_s) * math.sqrt(bypass.loss_s2_m5 / drop_m)
        bypass.place(bypass.opening_for(bypass.fraction + lacking))
        drop_m = _share(works, units, supply)
    network.head_m = network.loss_s2_m5 * works.flow_m3_s**2
    works.head_m = drop_m + network.head_m


def settle(works: Works) -> None:
    """Sets every flow, head, speed and power. No brake is on."""
    units: dict[TurbineUnit, float | None] = {}
    for shaft in works.shafts.values():
        is_held = shaft.is_loaded and shaft.load.holds_speed
        shaft.set_speed(shaft.load.reference_rad_s if is_held else 0.0)
        for unit in shaft.units:
            if unit.is_open:
                units[unit] = None if is_held else _free_flow_per_speed(shaft, unit)
    _solve_waterway(works, units)
    for shaft in works.shafts.values():
        free_speeds_rad_s = [
            unit.flow_m3_s / ratio / (unit.gear_ratio * (1 + unit.belt_slip))
            for unit in shaft.units
            if (ratio := units.get(unit))
        ]
        if free_speeds_rad_s:
            shaft.set_speed(sum(free_speeds_rad_s) / len(free_speeds_rad_s))
        for unit in shaft.units:
            unit.settle(unit.flow_m3_s if unit in units else 0.0)
        shaft.settle()
