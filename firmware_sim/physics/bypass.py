"""The bypass: a commanded valve that a relief spring or a pressure pilot may also open."""

import math

from controller.plant.sections.waterway import Bypass
from firmware_sim.physics.network import Network
from firmware_sim.physics.valves import MovingValve

# A relief valve is wide open this far above its setting, and a dashpot slows its closing.
_RELIEF_BAND = 0.1
_RELIEF_RESEAT_S = 3.0
_PILOT_GAIN = 2.0
_PILOT_RESET_S = 2.0


class BypassValve(MovingValve):
    def __init__(self, bypass: Bypass, is_wired: bool) -> None:
        if bypass.pilot_head_m is not None:
            # Without the permit its pilot alone is in charge.
            bypass = bypass.model_copy(update={"fail_position": "closed", "fail_time_s": None})
        super().__init__(bypass, is_wired, bypass.fail_opening)
        self.loss_s2_m5 = bypass.loss_s2_m5
        self.relief_head_m = bypass.relief_head_m
        self.pilot_head_m = bypass.pilot_head_m
        self._relief_fraction = 0.0
        self._last_head_m: float | None = None

    def own_opening(self, duration_s: float, head_m: float, network: Network | None) -> float:
        """How far it opens with no order."""
        fraction = 0.0
        if self.relief_head_m is not None:
            lift = min((head_m / self.relief_head_m - 1) / _RELIEF_BAND, 1.0)
            reseated = self._relief_fraction * math.exp(-duration_s / _RELIEF_RESEAT_S)
            fraction = self._relief_fraction = max(lift, reseated if reseated > 1e-4 else 0.0)
        if self.pilot_head_m is not None and network is not None:
            fall_m = (self._last_head_m or network.head_m) - network.head_m
            shortfall_m = self.pilot_head_m - network.head_m
            self._last_head_m = network.head_m
            if shortfall_m > 0 or self.opening > self.order:
                # Proportional and integral action, in terms of the flow that is lacking.
                change_m = fall_m + shortfall_m * duration_s / _PILOT_RESET_S
                lacking_m3_s = _PILOT_GAIN * network.typical_m2_s * change_m
                capacity_m3_s = math.sqrt(max(head_m - network.head_m, 1.0) / self.loss_s2_m5)
                fraction = max(fraction, self.fraction + lacking_m3_s / capacity_m3_s)
        return self.opening_for(fraction) if fraction else 0.0
