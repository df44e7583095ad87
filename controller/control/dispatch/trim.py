"""How each set of units has been seen to differ from its curves.

This moves the thresholds between sets to where they really are, and stops a wrong curve from
upsetting the level or a limit on power. It never changes the curves, which monitoring relies on.
"""

import math
from collections.abc import Mapping
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from controller.control.dispatch.equipment import Equipment
from controller.control.dispatch.interface import View
from controller.control.dispatch.setting import Setting
from controller.model.planning.allocation import Allocation, Units
from controller.model.planning.search import clamp

# A set that once did badly, perhaps behind a blocked screen, gets another chance after this.
_FORGET_AFTER_S = 14 * 86400.0
_AVERAGING_S = 30.0
_SETTLING_S = 10.0
_BANDS = 8
# Limits what one spike can do.
_MOST_SURPRISE = 0.05


class Trim(NamedTuple):
    flow_ratio: float = 1.0
    """Measured over predicted flow."""
    extra_power_w: float = 0.0
    """Measured less predicted shaft power."""
    flow_m3_s: float = 0.0
    """The flow at which this was seen."""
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


class Record(NamedTuple):
    latest: Trim
    by_load: Mapping[int, Trim]
    """The last trim in each of a few bands of flow."""

    def at(self, flow_m3_s: float) -> Trim:
        """Interpolated between the flows that have been seen, and constant beyond them."""
        seen = sorted(self.by_load.values(), key=attrgetter("flow_m3_s"))
        for below, above in pairwise(seen):
            if below.flow_m3_s <= flow_m3_s < above.flow_m3_s:
                share = (flow_m3_s - below.flow_m3_s) / (above.flow_m3_s - below.flow_m3_s)
                return Trim(*(a + share * (b - a) for a, b in zip(below, above, strict=True)))
        return seen[0] if flow_m3_s <= seen[0].flow_m3_s else seen[-1]


class Trims(NamedTuple):
    records: Mapping[Units, Record] = {}
    unsettled_s: float = -math.inf

    def _record(self, units: Units, now_s: float) -> Record | None:
        record = self.records.get(units)
        return record if record and now_s - record.latest.seen_s < _FORGET_AFTER_S else None

    def expected(self, equipment: Equipment, units: Units, flow_m3_s: float, now_s: float) -> Trim:
        """For that flow. A set that has never run is judged by its units, or by their twins."""
        if record := self._record(units, now_s):
            return record.at(flow_m3_s)
        ratio = extra_w = 0.0
        whole_m3_s = sum(equipment.solo[unit].flow_m3_s for unit in units) or 1.0
        for unit in units:
            records = (self._record((like,), now_s) for like in (unit, *equipment.twins[unit]))
            record = next(filter(None, records), None)
            share = equipment.solo[unit].flow_m3_s / whole_m3_s
            trim = record.at(share * flow_m3_s) if record else _UNTRIMMED
            ratio += share * trim.flow_ratio
            extra_w += trim.extra_power_w
        return Trim(ratio or 1.0, extra_w)

    def latest(self, equipment: Equipment, units: Units, now_s: float) -> Trim:
        """For a set that is running, and so is near the point at which it was last seen."""
        record = self._record(units, now_s)
        return record.latest if record else self.expected(equipment, units, math.inf, now_s)

    def learned(self, equipment: Equipment, view: View, setting: Setting, now_s: float) -> "Trims":
        units = tuple(setting.openings)
        if not (units and view.in_charge and setting.is_reached(view)):
            return Trims(self.records, now_s)
        power_w = equipment.as_shaft_power_w(view, units)
        if power_w is not None and power_w < 0 and setting.is_light(equipment):
            # Protection would stop a motoring plant before this had settled and been averaged.
            extra_w = power_w - setting.allocation.shaft_power_w
            flow_ratio = self.latest(equipment, units, now_s).flow_ratio
            return self._noted(equipment, setting, flow_ratio, extra_w, now_s)
        if view.bypass != 0 or "stopping" in view.units.values():
            return Trims(self.records, now_s)
        if now_s - self.unsettled_s < _SETTLING_S:
            return self
        flow_ratio, extra_w, _, seen_s = self.latest(equipment, units, now_s)
        weight = min((now_s - seen_s) / _AVERAGING_S, 0.8)
        expected, full = setting.allocation, equipment.allocator.full(units)
        expected_m3_s, flow_m3_s = expected.flow_m3_s, equipment.metered_flow_m3_s(view)
        if flow_m3_s is not None and expected_m3_s > 0:
            surprise = clamp(flow_m3_s / expected_m3_s, 0.5, 1.6) - flow_ratio
            flow_ratio += weight * clamp(surprise, -_MOST_SURPRISE, _MOST_SURPRISE)
        if power_w is not None:
            most_w, step_w = 0.5 * full.shaft_power_w, _MOST_SURPRISE * full.shaft_power_w
            surprise_w = clamp(power_w - expected.shaft_power_w, -most_w, most_w) - extra_w
            extra_w += weight * clamp(surprise_w, -step_w, step_w)
        return self._noted(equipment, setting, flow_ratio, extra_w, now_s)

    def _noted(
        self,
        equipment: Equipment,
        setting: Setting,
        flow_ratio: float,
        extra_w: float,
        now_s: float,
    ) -> "Trims":
        units, expected_m3_s = tuple(setting.openings), setting.allocation.flow_m3_s
        trim = Trim(flow_ratio, extra_w, expected_m3_s * flow_ratio, now_s)
        old = self._record(units, now_s)
        band = int(
            _BANDS * expected_m3_s / (equipment.allocator.full(units).flow_m3_s or 1.0) + 0.05
        )
        record = Record(trim, {**(old.by_load if old else {}), band: trim})
        return Trims({**self.records, units: record}, self.unsettled_s)
