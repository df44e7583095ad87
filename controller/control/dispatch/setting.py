"""An allocation, turned into orders for valves and drives."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.control.dispatch.equipment import Equipment
from controller.control.dispatch.interface import View
from controller.model.planning.allocation import Allocation

_SAME_OPENING = 0.005
# An untested machine that should give this share of its full power may give none.
_LIGHT_LOAD = 0.35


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

    def is_light(self, equipment: Equipment) -> bool:
        full_w = equipment.solo_power_w(tuple(self.openings))
        return self.allocation.shaft_power_w < _LIGHT_LOAD * full_w

    def is_reached(self, view: View) -> bool:
        return all(
            view.units[unit] == "generating"
            and abs(view.inlets.get(unit, opening) - opening) < _SAME_OPENING
            for unit, opening in self.openings.items()
        )
