"""A pump as its data sheet gives it, and the turbine that conversion ratios make of it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from controller.model.curve import Band, Curve, specific_speed, typical_elasticities
from controller.plant.sections.machine import PumpType, entries_of


class Ratios(NamedTuple):
    """Turbine BEP over pump BEP, at equal speed."""

    flow: float
    head: float
    efficiency: float


@dataclass(frozen=True)
class Pump:
    """The best efficiency point of the whole machine, as a pump."""

    flow_m3_s: float
    head_m: float
    speed_rad_s: float
    efficiency: float
    type: PumpType = "end-suction"
    stages: int = 1
    npsh_m: float | None = None

    @property
    def specific_speed(self) -> float:
        flow_m3_s = self.flow_m3_s / entries_of(self.type)
        return specific_speed(flow_m3_s, self.head_m / self.stages, self.speed_rad_s)


def shape_penalty(pump_specific_speed: float, offset: float) -> float:
    """Λ of Alatorre-Frenk (1994), equation 56: 1 at Ω = exp(-offset), and rising either side."""
    return 1 + (offset + math.log(pump_specific_speed)) ** 2


def turbine_curve(pump: Pump, ratios: Ratios, band: Band) -> Curve:
    """At the pump's speed, with the shape that is typical of its specific speed."""
    efficiency = pump.efficiency * ratios.efficiency
    curve = Curve.from_elasticities(
        pump.flow_m3_s * ratios.flow,
        pump.head_m * ratios.head,
        efficiency,
        pump.speed_rad_s,
        *typical_elasticities(pump.specific_speed),
    )
    return replace(curve, band=band.for_efficiency(efficiency), source="pump")
