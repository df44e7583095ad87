"""A pump as a turbine, from standstill through runaway to negative torque.

With x and n the flow and speed over those of the best efficiency point (BEP), head and torque
over their BEP values are each a form  p x² + q x n + r n²  (Alatorre-Frenk 1994, equations 67
and 68). A measured machine has a form for each sector of the angle atan(x/n), as in Suter's
diagram. Valid for x ≥ 0 and n ≥ 0.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

GRAVITY_M_S2 = 9.81
FRESH_WATER_N_M3 = 1000.0 * GRAVITY_M_S2
MAX_EFFICIENCY = 0.95

Form = tuple[float, float, float]


def sector_form(forms: tuple[Form, ...], x: float, n: float) -> Form:
    if len(forms) == 1:
        return forms[0]
    return forms[min(int(math.atan2(x, n) / (math.pi / 2) * len(forms)), len(forms) - 1)]


@dataclass(frozen=True)
class Machine:
    """Plain numbers. The first four are the BEP in fresh water."""

    flow_m3_s: float
    head_m: float
    efficiency: float
    speed_rad_s: float
    head_forms: tuple[Form, ...]
    torque_forms: tuple[Form, ...]
    cubic_torque: float = 0.0
    """Adds this times x³/n to the torque, with x/n held to 2."""
    stages: int = 1

    @classmethod
    def from_elasticities(
        cls,
        flow_m3_s: float,
        head_m: float,
        efficiency: float,
        speed_rad_s: float,
        elasticity_1: float,
        elasticity_2: float,
    ) -> "Machine":
        """The shape of Alatorre-Frenk (1994), equations 71 to 74."""
        half = elasticity_2 / 2
        head = (half, elasticity_1 - elasticity_2, 1 - elasticity_1 + half)
        torque = (elasticity_1, 1 - elasticity_1, 0.0)
        return cls(flow_m3_s, head_m, efficiency, speed_rad_s, (head,), (torque,))

    def scaled(self, flow: float = 1.0, head: float = 1.0, efficiency: float = 1.0) -> "Machine":
        """The same shape about a BEP moved by these factors."""
        return replace(
            self,
            flow_m3_s=self.flow_m3_s * flow,
            head_m=self.head_m * head,
            efficiency=min(self.efficiency * efficiency, max(self.efficiency, MAX_EFFICIENCY)),
        )

    def with_best_point_of(self, other: "Machine") -> "Machine":
        """This shape, at the size of the other."""
        return replace(
            other,
            head_forms=self.head_forms,
            torque_forms=self.torque_forms,
            cubic_torque=self.cubic_torque,
        )

    def at_speed(self, speed_rad_s: float) -> "Machine":
        """The same machine with its BEP restated by the affinity laws."""
        n = speed_rad_s / self.speed_rad_s
        return replace(self.scaled(flow=n, head=n * n), speed_rad_s=speed_rad_s)

    @cached_property
    def power_w(self) -> float:
        return FRESH_WATER_N_M3 * self.flow_m3_s * self.head_m * self.efficiency

    @cached_property
    def torque_nm(self) -> float:
        return self.power_w / self.speed_rad_s

    def head_polynomial(self, flow_m3_s: float, speed_rad_s: float) -> Form:
        """(a, b, c) such that head = a Q² + b Q + c around that flow."""
        n, bep_m3_s, bep_m = speed_rad_s / self.speed_rad_s, self.flow_m3_s, self.head_m
        p, q, r = sector_form(self.head_forms, flow_m3_s / bep_m3_s, n)
        return bep_m * p / (bep_m3_s * bep_m3_s), bep_m * q * n / bep_m3_s, bep_m * r * n * n

    def head_at(self, flow_m3_s: float, speed_rad_s: float) -> float:
        a, b, c = self.head_polynomial(flow_m3_s, speed_rad_s)
        return (a * flow_m3_s + b) * flow_m3_s + c

    def torque_at(self, flow_m3_s: float, speed_rad_s: float) -> float:
        """Of a machine full of fresh water. Below the no-load flow it churns, and brakes."""
        x, n = flow_m3_s / self.flow_m3_s, speed_rad_s / self.speed_rad_s
        torque = self._curve_torque(x, n)
        shortfall = n - x / self.no_load_ratio
        if shortfall > 0:
            torque -= self._churning * shortfall * shortfall
        return torque * self.torque_nm

    def _curve_torque(self, x: float, n: float) -> float:
        p, q, r = sector_form(self.torque_forms, x, n)
        if self.cubic_torque:
            p += self.cubic_torque * (x / n if x < 2 * n else 2.0)
        return (p * x + q * n) * x + r * n * n

    @cached_property
    def no_load_ratio(self) -> float:
        """x/n at runaway."""
        # A fitted curve may never quite reach zero; its lowest point stands in.
        ratios = [step / 100 for step in range(100, 4, -1)]
        low = next((x for x in ratios if self._curve_torque(x, 1.0) <= 0), None)
        if low is None:
            return min(ratios, key=lambda x: self._curve_torque(x, 1.0))
        high = low + 0.01
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (low, middle) if self._curve_torque(middle, 1.0) > 0 else (middle, high)
        return high

    @cached_property
    def _churning(self) -> float:
        """What brings the torque at rated speed and no flow to the values of Singh (2005),
        section 5.5: -50 % of rated for a radial machine, -125 % for mixed or axial flow."""
        stage_head_m = self.head_m / self.stages
        specific_speed = (
            self.speed_rad_s
            * math.sqrt(self.flow_m3_s)
            / math.pow(GRAVITY_M_S2 * stage_head_m, 0.75)
        )
        mixed_share = min(max((specific_speed - 1.0) / 0.6, 0.0), 1.0)
        return max(0.5 + 0.75 * mixed_share + self._curve_torque(0.0, 1.0), 0.0)
