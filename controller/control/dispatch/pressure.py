"""Holds a network's downstream head, and passes as much of the flow as pays through the units.

An integral controller sets one flow. The units take what they can of it through their series
valves, and the bypass takes the rest. The bypass's share is worked out from where the inlets are,
not where they should be, so consumers are served through every start, stop and trip.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from controller.control.dispatch.candidates import candidate_sets
from controller.control.dispatch.choice import Choice
from controller.control.dispatch.equipment import Equipment
from controller.control.dispatch.interface import Demand, View
from controller.control.dispatch.roster import Roster
from controller.control.dispatch.setting import Setting
from controller.control.dispatch.wording import advised, litres, names, why_idle
from controller.model.curve import Curve
from controller.model.hydraulics import branch_loss_s2_m5, flow_fraction
from controller.model.planning.allocation import Units
from controller.model.planning.search import clamp

_DEAD_BAND_M = 0.2
# Limits what one spike can do.
_MOST_ERROR_M = 6.0
_LEAST_RESPONSE_S = 3.0
# The flow asked for stays within this share of what the valves are passing, or it would wind up.
_MOST_LEAD = 0.15
_REVIEW_S = 5.0
# Multiples of a set's least power at which it is started, and down to which it is kept.
_START_MARGIN, _KEEP_MARGIN = 2.0, 0.5


class Pressure(NamedTuple):
    equipment: Equipment
    roster: Roster
    choice: Choice = Choice()
    flow_m3_s: float | None = None
    """What the valves are set to pass with the downstream head on target."""
    decided_s: float = -math.inf

    @property
    def period_s(self) -> float:
        return 0.25

    def with_curves(self, curves: Mapping[str, Curve]) -> "Pressure":
        equipment = Equipment(self.equipment.plant, curves)
        return self._replace(equipment=equipment)

    def stored(self) -> dict[str, Any]:
        return self.roster.stored()

    def decide(self, view: View, now_s: float) -> tuple["Pressure", Demand]:
        equipment, allocator = self.equipment, self.equipment.allocator
        roster = self.roster.updated(equipment, view, now_s)
        downstream_m = view.value("downstream_head")
        if downstream_m is None and equipment.plant.mode != "advisory":
            return Pressure(equipment, roster), self._blind(view)
        head_m = allocator.branch_head_m(self.flow_m3_s or 0.0)
        units_m3_s = self._units_flow_m3_s(view, head_m)
        flow_m3_s = self._regulated(view, downstream_m, head_m, units_m3_s, now_s)
        choice = self._reviewed(roster, view, flow_m3_s, now_s)
        setting = self._setting(view, choice.units, flow_m3_s)
        rest_m3_s = flow_m3_s - units_m3_s
        takes_all = setting.allocation.flow_m3_s > 0.999 * flow_m3_s
        if view.in_charge and takes_all and rest_m3_s < 0.02 * flow_m3_s:
            rest_m3_s = 0.0
        demand = Demand(
            setting.openings,
            self._reason(view, choice, setting, flow_m3_s),
            equipment.bypass_opening(rest_m3_s, head_m),
            shaft_speeds_rad_s=setting.speeds_rad_s,
        )
        return Pressure(equipment, roster, choice, flow_m3_s, now_s), demand

    def _blind(self, view: View) -> Demand:
        bypass = self.equipment.plant.bypass
        assert bypass is not None
        reason = "The downstream head cannot be read, so the bypass has the whole flow."
        return Demand({}, reason, 0.0 if bypass.pilot_head_m else view.bypass)

    def _units_flow_m3_s(self, view: View, head_m: float) -> float:
        equipment = self.equipment
        openings = {unit: opening for unit, opening in view.inlets.items() if opening > 0}
        speeds_rad_s = equipment.speeds_rad_s(view, tuple(openings))
        flow_m3_s = 0.0
        for unit, opening in openings.items():
            duty = equipment.allocator.duties[unit]
            speed_rad_s = speeds_rad_s.get(unit, duty.unit.speed_rad_s)
            if duty.shaft.load == "grid" and view.units[unit] == "generating":
                speed_rad_s = duty.unit.speed_rad_s
            loss_s2_m5 = branch_loss_s2_m5(duty.unit, opening)
            if loss_s2_m5 < math.inf:
                flow_m3_s += duty.curve.flow_at(head_m, speed_rad_s, loss_s2_m5) or 0.0
        return flow_m3_s

    def _regulated(
        self, view: View, downstream_m: float | None, head_m: float, units_m3_s: float, now_s: float
    ) -> float:
        equipment, bypass = self.equipment, self.equipment.plant.bypass
        target_m = equipment.settings.downstream_head_m
        assert bypass is not None and target_m is not None
        if self.flow_m3_s is None or downstream_m is None or equipment.plant.mode == "advisory":
            return max(equipment.outflow_m3_s(view), 0.0)
        head_m = max(head_m, 0.1)
        error_m = clamp(target_m - downstream_m, -_MOST_ERROR_M, _MOST_ERROR_M)
        error_m -= clamp(error_m, -_DEAD_BAND_M, _DEAD_BAND_M)
        # Consumers and valves are two orifices in series: this is d(downstream head)/d(ln flow).
        sensitivity_m = 2 * target_m * head_m / (target_m + head_m)
        penstock = equipment.plant.penstock
        response_s = max(_LEAST_RESPONSE_S, 4 * penstock.length_m / penstock.wave_speed_m_s)
        scale_m3_s = max(self.flow_m3_s, 0.05 * equipment.max_flow_m3_s)
        step_s = min(now_s - self.decided_s, response_s / 2)
        flow_m3_s = self.flow_m3_s + scale_m3_s * error_m / sensitivity_m * step_s / response_s
        bypass_m3_s = flow_fraction(bypass, view.bypass) * math.sqrt(head_m / bypass.loss_s2_m5)
        passing_m3_s, lead_m3_s = units_m3_s + bypass_m3_s, _MOST_LEAD * scale_m3_s
        lowest_m3_s = min(self.flow_m3_s, max(passing_m3_s - lead_m3_s, 0.0))
        return clamp(flow_m3_s, lowest_m3_s, max(self.flow_m3_s, passing_m3_s + lead_m3_s))

    def _worth_w(self, units: Units, flow_m3_s: float, margin: float) -> float:
        power_w = self.equipment.allocator.of_units(units, flow_m3_s).shaft_power_w
        return power_w if power_w > margin * self.equipment.least_power_w(units) else 0.0

    def _reviewed(self, roster: Roster, view: View, flow_m3_s: float, now_s: float) -> Choice:
        equipment, choice = self.equipment, self.choice.following(view, roster.running)
        units = choice.units
        is_starved = bool(units) and not self._worth_w(units, flow_m3_s, _KEEP_MARGIN)
        if not is_starved and now_s - choice.reviewed_s < (_REVIEW_S if units else 1.0):
            return choice
        worths_w = {
            other: self._worth_w(
                other, flow_m3_s, _KEEP_MARGIN if other == units else _START_MARGIN
            )
            for other in candidate_sets(equipment, roster, view.available, units, flow_m3_s, now_s)
        }
        choice = choice.weighed(equipment, worths_w, now_s)
        if not view.in_charge:
            return choice
        if is_starved:
            return choice.forced(equipment, roster, now_s)
        return choice.acted(equipment, roster, view, now_s)

    def _setting(self, view: View, units: Units, flow_m3_s: float) -> Setting:
        """A new unit waits until those that leave have shut: the demand may not feed both."""
        if any(opening > 0 and unit not in units for unit, opening in view.inlets.items()):
            units = tuple(unit for unit in units if view.units[unit] in ("starting", "generating"))
        if not units:
            return Setting()
        return Setting.of(self.equipment, self.equipment.allocator.of_units(units, flow_m3_s))

    def _reason(self, view: View, choice: Choice, setting: Setting, flow_m3_s: float) -> str:
        demand = f"Consumers are drawing about {litres(flow_m3_s)}"
        if not view.in_charge and choice.best:
            best = self.equipment.allocator.of_units(choice.best, flow_m3_s)
            openings = self.equipment.allocator.openings(best)
            return f"{demand}: {advised(self.equipment.plant, openings)}."
        if not choice.units or not view.in_charge:
            idle = f"{demand}, too little for a unit, so the bypass holds the pressure."
            return why_idle(bool(view.available), choice.wait_s, idle)
        units = names(choice.units)
        if setting.allocation.flow_m3_s > 0.98 * flow_m3_s:
            return f"{demand}, all of it through {units}, throttled to hold the pressure."
        return f"{demand}: the bypass holds the pressure with what does not go through {units}."
