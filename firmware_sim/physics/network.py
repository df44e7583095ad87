"""The consumers' side of a water network, as one node.

Taps and leaks pass demand × √(head / nominal head). The stretch of the pipes stores a little.
"""

import math

_TIME_CONSTANT_S = 2.0


class Network:
    def __init__(self, nominal_head_m: float, mean_demand_m3_s: float) -> None:
        self.nominal_head_m = self.head_m = nominal_head_m
        self.demand_m3_s = mean_demand_m3_s
        self.typical_m2_s = mean_demand_m3_s / (2 * nominal_head_m)
        """dQ/dH at the mean demand."""
        self._storage_m2 = _TIME_CONSTANT_S * self.typical_m2_s

    @property
    def loss_s2_m5(self) -> float:
        """K in: head = K Q², when steady."""
        return self.nominal_head_m / max(self.demand_m3_s, 1e-9) ** 2

    def response(self, step_s: float) -> tuple[float, float]:
        """(C, B): after the step, head = C + B × the flow supplied."""
        drain_m2_s = self.demand_m3_s / math.sqrt(self.nominal_head_m * max(self.head_m, 1e-3))
        storage_m2_s = self._storage_m2 / step_s
        slope = 1 / (storage_m2_s + drain_m2_s)
        return self.head_m * storage_m2_s * slope, slope
