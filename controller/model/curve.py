"""A machine's head and torque as functions of flow and speed.

With x and n the flow and speed over those of the best efficiency point (BEP), after
Alatorre-Frenk (1994), equations 67 to 74:

    head / BEP head     = a x² + b x n + c n²
    torque / BEP torque = d x² + e x n + f n² + g x³/n

His two elasticities fix a to e. Fitted curves may add the friction term f, and the
Derakhshan-Nourbakhsh shape the cubic g. Valid for turbine flow, from standstill to runaway.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from controller.plant.quantities import GRAVITY_M_S2, WATER_DENSITY_KG_M3

# The cubic torque term diverges at standstill, so its x/n is held to the range that it describes.
_MAX_CUBIC_FLOW_RATIO = 2.0
_BEST_EFFICIENCY = 0.95


@dataclass(frozen=True)
class Band:
    """Factors on the BEP between which nine real machines in ten lie."""

    flow: tuple[float, float] = (0.83, 1.2)
    head: tuple[float, float] = (0.78, 1.28)
    efficiency: tuple[float, float] = (0.87, 1.13)
    correlation: float = 0.5
    """Between the errors of flow and head. Near 1 after a test, which pins the curve down far
    better than it tells where on the curve the BEP lies."""

    @classmethod
    def from_logs(
        cls, flow: float, head: float, efficiency: float, correlation: float = 0.5
    ) -> "Band":
        """From the half-width of each, in its natural logarithm."""
        factors = [(math.exp(-width), math.exp(width)) for width in (flow, head, efficiency)]
        return cls(factors[0], factors[1], factors[2], correlation)

    @property
    def logs(self) -> tuple[float, ...]:
        return tuple(math.log(hi / lo) / 2 for lo, hi in (self.flow, self.head, self.efficiency))

    def for_efficiency(self, efficiency: float) -> "Band":
        """Cut off at the best that a real machine reaches."""
        low, high = self.efficiency
        return replace(self, efficiency=(low, min(high, max(_BEST_EFFICIENCY / efficiency, 1.0))))


@dataclass(frozen=True)
class Curve:
    """A machine as a turbine in fresh water. The first four fields are its BEP."""

    flow_m3_s: float
    head_m: float
    efficiency: float
    speed_rad_s: float
    head_terms: tuple[float, float, float]
    torque_terms: tuple[float, float, float, float]
    band: Band = Band()
    source: str = "given"
    """Where it came from; "baseline" once a field test has been accepted."""

    @classmethod
    def from_elasticities(
        cls,
        flow_m3_s: float,
        head_m: float,
        efficiency: float,
        speed_rad_s: float,
        elasticity_1: float,
        elasticity_2: float,
    ) -> "Curve":
        e1, e2 = elasticity_1, elasticity_2
        head_terms = (e2 / 2, e1 - e2, 1 - e1 + e2 / 2)
        return cls(flow_m3_s, head_m, efficiency, speed_rad_s, head_terms, (e1, 1 - e1, 0.0, 0.0))

    @property
    def elasticities(self) -> tuple[float, float]:
        a, b, _ = self.head_terms
        return 2 * a + b, 2 * a

    @property
    def least_head_ratio(self) -> float:
        """The lowest point of the head curve, over the BEP's head."""
        a, b, c = self.head_terms
        return c - min(b, 0.0) ** 2 / (4 * a)

    @property
    def is_possible(self) -> bool:
        """Whether it needs head to pass water, and gives less than the water holds."""
        sizes = (self.flow_m3_s, self.head_m, self.efficiency, self.speed_rad_s, *self.elasticities)
        return (
            all(1e-9 < size < 1e9 for size in sizes)
            and all(abs(term) < 1e3 for term in (*self.head_terms, *self.torque_terms))
            and self.efficiency <= 1
            and self.least_head_ratio > 0
        )

    @property
    def power_w(self) -> float:
        return WATER_DENSITY_KG_M3 * GRAVITY_M_S2 * self.flow_m3_s * self.head_m * self.efficiency

    @property
    def torque_nm(self) -> float:
        return self.power_w / self.speed_rad_s

    def head_at(self, flow_m3_s: float, speed_rad_s: float) -> float:
        x, n = flow_m3_s / self.flow_m3_s, speed_rad_s / self.speed_rad_s
        a, b, c = self.head_terms
        return self.head_m * (a * x * x + b * x * n + c * n * n)

    def torque_at(self, flow_m3_s: float, speed_rad_s: float) -> float:
        x, n = flow_m3_s / self.flow_m3_s, speed_rad_s / self.speed_rad_s
        d, e, f, g = self.torque_terms
        if g:
            d += g * (x / n if x < _MAX_CUBIC_FLOW_RATIO * n else _MAX_CUBIC_FLOW_RATIO)
        return self.torque_nm * (d * x * x + e * x * n + f * n * n)

    def power_at(self, flow_m3_s: float, speed_rad_s: float) -> float:
        return self.torque_at(flow_m3_s, speed_rad_s) * speed_rad_s

    def efficiency_at(self, flow_m3_s: float, speed_rad_s: float) -> float:
        head_m = self.head_at(flow_m3_s, speed_rad_s)
        water_power_w = WATER_DENSITY_KG_M3 * GRAVITY_M_S2 * flow_m3_s * head_m
        return self.power_at(flow_m3_s, speed_rad_s) / water_power_w if water_power_w > 0 else 0.0

    def flow_at(self, head_m: float, speed_rad_s: float, loss_s2_m5: float = 0.0) -> float | None:
        """Flow with `head_m` across the machine and a loss K Q² in series.

        None where the head is too low for any turbine flow at that speed.
        """
        n = speed_rad_s / self.speed_rad_s
        a, b, c = self.head_terms
        a += loss_s2_m5 * self.flow_m3_s**2 / self.head_m
        discriminant = (b * n) ** 2 - 4 * a * (c * n * n - head_m / self.head_m)
        if discriminant < 0:
            return None
        x = (math.sqrt(discriminant) - b * n) / (2 * a)
        return x * self.flow_m3_s if x >= 0 else None

    def no_load_flow_at(self, speed_rad_s: float) -> float:
        """The flow below which the machine, held at that speed, absorbs power."""
        low, high = 0.0, self.flow_m3_s
        # Walk down from the BEP first: a cubic has a false root near zero flow.
        for tenth in range(9, 0, -1):
            if self.torque_at(self.flow_m3_s * tenth / 10, self.speed_rad_s) <= 0:
                low = self.flow_m3_s * tenth / 10
                break
        for _ in range(40):
            middle = (low + high) / 2
            if self.torque_at(middle, self.speed_rad_s) > 0:
                high = middle
            else:
                low = middle
        return high * speed_rad_s / self.speed_rad_s

    def runaway(self, head_m: float, loss_s2_m5: float = 0.0) -> tuple[float, float]:
        """Steady (flow, speed) with no load, under `head_m` less a loss K Q²."""
        flow_m3_s = self.no_load_flow_at(self.speed_rad_s)
        needed_m = self.head_at(flow_m3_s, self.speed_rad_s) + loss_s2_m5 * flow_m3_s**2
        scale = math.sqrt(head_m / needed_m)
        return flow_m3_s * scale, self.speed_rad_s * scale

    def stall(self, head_m: float, loss_s2_m5: float = 0.0) -> tuple[float, float]:
        """Steady (flow, torque) with the rotor locked, under `head_m` less a loss K Q²."""
        flow_m3_s = self.flow_at(head_m, 0.0, loss_s2_m5) or 0.0
        return flow_m3_s, self.torque_at(flow_m3_s, 0.0)

    def at_speed(self, speed_rad_s: float) -> "Curve":
        """The same machine, with its BEP restated at another speed by the affinity laws."""
        n = speed_rad_s / self.speed_rad_s
        return replace(
            self, flow_m3_s=self.flow_m3_s * n, head_m=self.head_m * n * n, speed_rad_s=speed_rad_s
        )

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Curve":
        band = stored["band"]
        return cls(
            stored["flow_m3_s"],
            stored["head_m"],
            stored["efficiency"],
            stored["speed_rad_s"],
            tuple(stored["head_terms"]),
            tuple(stored["torque_terms"]),
            Band(
                tuple(band["flow"]),
                tuple(band["head"]),
                tuple(band["efficiency"]),
                band.get("correlation", Band.correlation),
            ),
            stored["source"],
        )


def specific_speed(flow_m3_s: float, head_m: float, speed_rad_s: float) -> float:
    """Ω, from flow per impeller entry and head per stage."""
    return speed_rad_s * math.sqrt(flow_m3_s) / math.pow(GRAVITY_M_S2 * head_m, 0.75)


def pump_specific_speed_of(turbine_specific_speed: float) -> float:
    """A machine's Ω as a pump from its Ω as a turbine: a line through Singh's (2005) nine tests."""
    return (turbine_specific_speed + 0.0606) / 0.943


def typical_elasticities(pump_specific_speed: float) -> tuple[float, float]:
    """(E, E₂) of an untested machine: Alatorre-Frenk (1994), equations 75 and 76.

    Ω is held to 0.15..4, beyond which they give a machine that cannot exist.
    """
    root = math.sqrt(min(max(pump_specific_speed, 0.15), 4.0))
    return 0.68 + 1.2 * root, 0.76 + 2.1 * root


def typical_elasticity_2(elasticity_1: float) -> float:
    """The E₂ that those two equations pair with E, kept clear of the impossible."""
    return max(1.75 * elasticity_1 - 0.43, 0.51 * elasticity_1**2)
