"""What the consumers of an island want, as shaft power."""

import math
from typing import NamedTuple

from controller.control.dispatch.equipment import Equipment
from controller.control.dispatch.interface import View

# A peak is remembered for a while, because loads that have just gone off tend to come back.
_FADING_S = 600.0
_EMPTY_BALLAST = 0.01
_SAGGING_SPEED = 0.97
# With nothing left in the ballast the demand is hidden; it is taken as this much above supply.
_HIDDEN_DEMAND = 1.1
_SHORTFALL_ALARM_S = 20.0


class Consumers(NamedTuple):
    power_w: float | None = None
    """The recent peak; None where nothing shows it."""
    short_s: float = 0.0
    """Counts up while they get less than they want, and down again when they do not."""
    is_unmet: bool = False
    updated_s: float = -math.inf
    last_seen_w: float = 0.0

    @property
    def is_newly_short(self) -> bool:
        return 0 < self.short_s < _SHORTFALL_ALARM_S

    def observed(self, equipment: Equipment, view: View, now_s: float) -> "Consumers":
        units = view.units_in("generating")
        supplied_w = equipment.as_shaft_power_w(view, units) if equipment.is_island else None
        if not units or supplied_w is None:
            return Consumers(self.power_w, updated_s=now_s) if equipment.is_island else self
        ballast_w = equipment.as_shaft_power_w(view, units, "ballast_power")
        if ballast_w is None:
            is_short = any(
                speed_rad_s < _SAGGING_SPEED * equipment.plant.units[unit].speed_rad_s
                for unit, speed_rad_s in equipment.speeds_rad_s(view, units).items()
            )
            seen_w = None
        else:
            is_short, seen_w = ballast_w < _EMPTY_BALLAST * supplied_w, supplied_w - ballast_w
        if is_short:
            seen_w = _HIDDEN_DEMAND * supplied_w
        step_s = min(now_s - self.updated_s, 10.0)
        # Two readings must agree on a peak, since one may be a spike.
        power_w = None if seen_w is None else max(min(seen_w, self.last_seen_w), 0.0)
        if self.power_w is not None:
            power_w = max(power_w or 0.0, self.power_w * (1 - step_s / _FADING_S))
        short_s = min(max(self.short_s + (step_s if is_short else -step_s), 0), _SHORTFALL_ALARM_S)
        is_unmet = short_s >= _SHORTFALL_ALARM_S or (self.is_unmet and short_s > 0)
        return Consumers(power_w, short_s, is_unmet, now_s, seen_w or 0.0)

    def wanted_w(self, equipment: Equipment) -> float:
        if not equipment.is_island:
            return 0.0
        guaranteed_w = equipment.settings.guaranteed_power_w / equipment.efficiency(())
        return max(self.power_w or 0.0, guaranteed_w)
