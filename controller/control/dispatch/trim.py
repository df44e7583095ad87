"""How each set of units was last seen to differ from its curves.

A stream comes back to a set from the side on which it left, so the last correction is the one
that matters at the threshold. It also stops a wrong curve from upsetting the level or a limit.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from controller.control.dispatch.equipment import Equipment
from controller.control.dispatch.interface import View
from controller.model.planning.allocation import Allocation, Units

# A set that once did badly, perhaps behind a blocked screen, gets another chance after this.
_FORGET_AFTER_S = 14 * 86400.0
_AVERAGING_S = 30.0
_SETTLING_S = 10.0
_SAME_OPENING = 0.005


def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class Trim(NamedTuple):
    flow_ratio: float = 1.0
    """Measured over predicted flow."""
    extra_power_w: float = 0.0
    """Measured less predicted shaft power."""
    seen_s: float = -math.inf

    def limit_factor(self, equipment: Equipment, units: Units) -> float:
        """Moves the limits on predicted power so that they hold for the real power."""
        if not self.extra_power_w:
            return 1.0
        factor = 1 - self.extra_power_w / max(equipment.allocator.full(units).shaft_power_w, 1.0)
        # One meter cannot tell which of several units is the weak one.
        return math.floor(clamp(factor, 0.6, 1.25 if len(units) == 1 else 1.0) * 200) / 200

    def allocation(self, equipment: Equipment, units: Units, flow_m3_s: float) -> Allocation:
        """What to ask of the curves so that the units really take that flow."""
        factor = self.limit_factor(equipment, units)
        return equipment.allocator.of_units(units, flow_m3_s / self.flow_ratio, factor)

    def power_w(self, equipment: Equipment, units: Units, flow_m3_s: float) -> float:
        allocation = self.allocation(equipment, units, flow_m3_s)
        return allocation.shaft_power_w + self.extra_power_w if allocation.flows_m3_s else 0.0

    def flow_for_power(self, equipment: Equipment, units: Units, power_w: float) -> float:
        predicted_w = power_w - self.extra_power_w
        if predicted_w >= equipment.allocator.full(units).shaft_power_w:
            return self.full_flow_m3_s(equipment, units)
        return equipment.allocator.flow_for_power(units, predicted_w) * self.flow_ratio

    def full_flow_m3_s(self, equipment: Equipment, units: Units) -> float:
        factor = self.limit_factor(equipment, units)
        return equipment.allocator.full(units, factor).flow_m3_s * self.flow_ratio


_UNTRIMMED = Trim()


class Setting(NamedTuple):
    """The openings asked for, and what the curves expect of them."""

    allocation: Allocation = Allocation({}, 0.0, 0.0)
    openings: Mapping[str, float] = {}
    speeds_rad_s: Mapping[str, float] = {}

    @classmethod
    def of(cls, equipment: Equipment, allocation: Allocation) -> "Setting":
        allocator = equipment.allocator
        return cls(
            allocation, allocator.openings(allocation), allocator.drive_speeds_rad_s(allocation)
        )

    def is_reached(self, view: View) -> bool:
        return all(
            view.units[unit] == "generating"
            and abs(view.inlets.get(unit, opening) - opening) < _SAME_OPENING
            for unit, opening in self.openings.items()
        )


class Trims(NamedTuple):
    by_kinds: Mapping[Units, Trim] = {}
    unsettled_s: float = -math.inf

    def of(self, equipment: Equipment, units: Units, now_s: float) -> Trim:
        trim = self.by_kinds.get(equipment.kinds(units), _UNTRIMMED)
        return trim if now_s - trim.seen_s < _FORGET_AFTER_S else _UNTRIMMED

    def learned(self, equipment: Equipment, view: View, setting: Setting, now_s: float) -> "Trims":
        units = tuple(setting.openings)
        is_alone = view.in_charge and view.bypass == 0 and "stopping" not in view.units.values()
        if not (units and is_alone and setting.is_reached(view)):
            return Trims(self.by_kinds, now_s)
        if now_s - self.unsettled_s < _SETTLING_S:
            return self
        flow_ratio, extra_w, seen_s = self.of(equipment, units, now_s)
        weight = min(now_s - max(seen_s, self.unsettled_s + _SETTLING_S), 10.0) / _AVERAGING_S
        expected = setting.allocation
        flow_m3_s = equipment.metered_flow_m3_s(view)
        if flow_m3_s is not None and expected.flow_m3_s > 0:
            flow_ratio += weight * (clamp(flow_m3_s / expected.flow_m3_s, 0.5, 1.6) - flow_ratio)
        power_w = equipment.as_shaft_power_w(view, units)
        if power_w is not None:
            most_w = 0.5 * equipment.allocator.full(units).shaft_power_w
            extra_w += weight * (clamp(power_w - expected.shaft_power_w, -most_w, most_w) - extra_w)
        trim = Trim(flow_ratio, extra_w, now_s)
        return Trims({**self.by_kinds, equipment.kinds(units): trim}, self.unsettled_s)
