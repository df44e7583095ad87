"""When to change the set of running units.

A better set runs up a regret: the energy that it would have gained. The change is made once that
covers the energy which the change itself loses. Whatever the stream does next, this costs at most
twice what hindsight would, and a stream that wavers about a threshold causes no changes.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from controller.control.dispatch.candidates import relieved
from controller.control.dispatch.equipment import Equipment
from controller.control.dispatch.interface import View
from controller.control.dispatch.roster import Roster
from controller.model.planning.allocation import Units

# Gains below this share of the power are within the error of the curves.
_MARGIN = 0.015
_UNBROKEN_CHANGE_S = 15.0
_QUICK_REVIEW_S, _QUIET_REVIEW_S = 15.0, 55.0


def best_of(powers_w: Mapping[Units, float]) -> Units:
    """The set with most power; the first of those that are as good as equal."""
    most_w = max(powers_w.values(), default=0.0)
    return next((u for u, power_w in powers_w.items() if power_w > max(0.999 * most_w, 0)), ())


class Choice(NamedTuple):
    units: Units = ()
    best: Units = ()
    gain_w: float = 0.0
    regret_j: float = 0.0
    pays: bool = False
    due_s: float | None = None
    """When the announced change to `best` will be made."""
    wait_s: float = 0.0
    """How long `best` is held up by rest times or the limit on starts."""
    reviewed_s: float = -math.inf
    present_w: float = 0.0
    """What `units` were worth then."""

    @property
    def is_clear(self) -> bool:
        """Another set has been better for long enough that it is not noise."""
        return self.best != self.units and self.regret_j > _UNBROKEN_CHANGE_S * self.gain_w > 0

    def needs_review(self, present_w: float, now_s: float) -> bool:
        """Weighing every set takes time, so it is done seldom while nothing is changing."""
        if not self.units or self.due_s is not None:
            return True
        is_moving = self.regret_j > 0 or abs(present_w - self.present_w) > 0.05 * self.present_w
        return now_s - self.reviewed_s >= (_QUICK_REVIEW_S if is_moving else _QUIET_REVIEW_S)

    def following(self, view: View, running: Units) -> "Choice":
        """Drops units that may not run; takes what does run while someone else is in charge."""
        if view.in_charge:
            units = tuple(unit for unit in self.units if unit in view.available)
        else:
            units = running
        return self if units == self.units else Choice(units, units)

    def weighed(
        self, equipment: Equipment, powers_w: Mapping[Units, float], now_s: float
    ) -> "Choice":
        """Adds to the regret. `powers_w` is what each candidate would give now."""
        best, present_w = best_of(powers_w), powers_w.get(self.units, 0.0)
        best_w = powers_w.get(best, 0.0)
        net_gain_w = best_w - present_w - _MARGIN * best_w
        elapsed_s = min(now_s - self.reviewed_s, 2 * _QUICK_REVIEW_S)
        if self.reviewed_s == -math.inf:
            elapsed_s = 0.0
        breaks = equipment.breaks_supply(self.units, best)
        lost_s = equipment.settings.break_time_s if breaks else _UNBROKEN_CHANGE_S
        cost_j = lost_s * (present_w + best_w) / 2
        regret_j = min(max(self.regret_j + net_gain_w * elapsed_s, 0.0), 2 * cost_j)
        pays = net_gain_w > 0 and (not self.units or regret_j >= cost_j)
        due_s = self.due_s if pays else None
        gain_w = best_w - present_w
        return Choice(self.units, best, gain_w, regret_j, pays, due_s, 0.0, now_s, present_w)

    def acted(self, equipment: Equipment, roster: Roster, view: View, now_s: float) -> "Choice":
        """Announces or makes a change that pays, or hands over between twins."""
        new = self.best if self.pays else relieved(equipment, roster, view.available, self.units)
        if new == self.units:
            return self
        wait_s = roster.start_wait_s(equipment, self.units, new, now_s)
        ready_s = now_s + max(wait_s, roster.stop_wait_s(equipment, self.units, new, now_s))
        if equipment.breaks_supply(self.units, new):
            due_s = now_s + equipment.settings.notice_s if self.due_s is None else self.due_s
            due_s = max(due_s, ready_s, view.deferred_until_s or -math.inf)
            if now_s < due_s:
                return self._replace(due_s=due_s)
        elif now_s < ready_s:
            return self._replace(wait_s=wait_s)
        return Choice(new, new, reviewed_s=now_s)

    def forced(self, equipment: Equipment, roster: Roster, now_s: float) -> "Choice":
        """The water has run out for these units: goes to the best set at once, or stops."""
        may_start = roster.start_wait_s(equipment, self.units, self.best, now_s) <= 0
        new = self.best if may_start and self.best != self.units else ()
        return Choice(new, new, reviewed_s=now_s)
