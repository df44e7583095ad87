"""Published conversions from a pump's best point to a turbine's.

As collected by Alatorre-Frenk (1994), section 5.3.1, but for Yang's and Nautiyal's, which are from
Mashkour (2018). η is the pump's efficiency and Ω its specific speed. Where a method gives no
turbine efficiency, the pump's is taken.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from controller.model.prediction.pump import Pump, Ratios, shape_penalty
from controller.plant.sections.machine import Method, PumpType

NQ_PER_OMEGA = 52.93
"""Specific speed in rpm, m³/s and m, over Ω."""

_ALATORRE_FRENK_SPANS: dict[PumpType, tuple[float, float]] = {
    "end-suction": (0.18, 1.83),
    "multistage": (0.18, 1.83),
    "double-suction": (0.34, 0.9),
    "bowl": (1.23, 4.97),
}


class Published(NamedTuple):
    credit: str
    ratios: Callable[[Pump], Ratios]
    span: tuple[float, float] = (0.0, math.inf)
    """Of Ω, where its author states one."""


def _power_law(
    flow: tuple[float, float], head: tuple[float, float], efficiency: float = 1.0
) -> Callable[[Pump], Ratios]:
    """Each ratio is a factor times η to a power."""
    return lambda pump: Ratios(
        flow[0] * pump.efficiency ** flow[1], head[0] * pump.efficiency ** head[1], efficiency
    )


def _alatorre_frenk(pump: Pump) -> Ratios:
    eta, omega = pump.efficiency, pump.specific_speed
    flow = 1.21 * eta**-0.6
    if pump.type == "bowl":
        return Ratios(flow, 0.93 * eta**-1.7 * omega**0.1, 0.88 * eta**-0.5)
    if pump.type == "double-suction":
        penalty = shape_penalty(omega, 0.7)
        return Ratios(flow, 0.79 * eta**-2.3 * penalty**1.9, 1.31 * eta**1.7 * penalty**-0.6)
    head = 1.21 * eta**-0.8 * shape_penalty(omega, 0.6) ** 0.3
    return Ratios(flow, head, 0.95 * eta**-0.3 * shape_penalty(omega, 0.5) ** -0.25)


def _butu(pump: Pump) -> Ratios:
    eta = pump.efficiency
    common = 0.85 * eta**5 + 0.385
    return Ratios(common / (2 * eta**9.5 + 0.205), 1 / common, 1 - 0.03 / eta)


def _chapallaz(pump: Pump) -> Ratios:
    eta, omega = pump.efficiency, pump.specific_speed
    flow = 1.12 * eta**-0.6 * shape_penalty(omega, 0.4) ** 0.15
    return Ratios(flow, 1.1 * eta**-0.8 * shape_penalty(omega, 0.3) ** 0.3, 1 - 0.03 / eta)


def _diederich(pump: Pump) -> Ratios:
    return Ratios(1.402 * pump.specific_speed**-0.171, 1.556 * pump.specific_speed**-0.174, 1.0)


def _gopalakrishnan(pump: Pump) -> Ratios:
    log = max(math.log(5 * pump.specific_speed), 0.0)
    return Ratios(1.86 - 0.551 * log + 0.11 * log**2.2, 2.6 - 9.1 * log + 7.96 * log**1.1, 1.0)


def _grover(pump: Pump) -> Ratios:
    omega = pump.specific_speed
    return Ratios(2.643 - 1.399 * omega, 2.693 - 1.212 * omega, 0.893 + 0.0466 * omega)


def _nautiyal(pump: Pump) -> Ratios:
    chi = (pump.efficiency - 0.212) / math.log(max(pump.specific_speed * NQ_PER_OMEGA, 2.0))
    return Ratios(30.303 * chi - 3.424, 41.667 * chi - 5.042, 1.0)


def _schmiedl(pump: Pump) -> Ratios:
    efficiency = 1.158 - 0.265 * pump.specific_speed
    both = pump.efficiency**2 * max(efficiency, 1e-9)
    return Ratios(2.455 * both**-0.25 - 1.378, 2.369 * both**-0.5 - 1.516, efficiency)


_NQ_40_TO_60 = (40 / NQ_PER_OMEGA, 60 / NQ_PER_OMEGA)

PUBLISHED: dict[Method, Published] = {
    "alatorre-frenk": Published("Alatorre-Frenk 1994", _alatorre_frenk),
    "butu": Published("Alatorre-Frenk and Troncoso-Torrez 1989", _butu),
    "chapallaz": Published("Chapallaz et al. 1992", _chapallaz),
    "childs": Published("Childs 1962", _power_law((1, -1), (1, -1))),
    "diederich": Published("Diederich 1967", _diederich, (0.28, 1.04)),
    "gopalakrishnan": Published("Gopalakrishnan 1986", _gopalakrishnan, (0.2, math.inf)),
    "grover": Published("Grover 1982", _grover, (0.2, 1.1)),
    "naber-hausch": Published("Naber and Hausch 1987", _power_law((1.3, 0), (1.35, 0))),
    "nautiyal": Published("Nautiyal et al. 2011", _nautiyal),
    "palgrave": Published("Palgrave 1987", _power_law((1.471, 0), (1.471, 0), 1.1)),
    "sanchez": Published("Sánchez 1991", _power_law((1.35, 0), (1.3, 0))),
    "schmiedl": Published("Schmiedl 1988", _schmiedl, (0.1, 1.05)),
    "sharma": Published("Sharma 1984", _power_law((1, -0.8), (1, -1.2)), _NQ_40_TO_60),
    "stepanoff": Published("Stepanoff 1957", _power_law((1, -0.5), (1, -1)), _NQ_40_TO_60),
    "ventrone": Published("Ventrone and Navarro 1982", _power_law((1, -1), (1, -2))),
    "williams": Published("Williams 1990", _power_law((1.1, -0.8), (1.1, -1.2))),
    "yang": Published("Yang et al. 2012", _power_law((1.2, -0.55), (1.2, -1.1))),
}


def span_of(method: Method, pump_type: PumpType) -> tuple[float, float]:
    if method == "alatorre-frenk":
        return _ALATORRE_FRENK_SPANS[pump_type]
    return PUBLISHED[method].span


def published_ratios(method: Method, pump: Pump) -> Ratios | None:
    """None where the formulas give a machine that cannot exist."""
    ratios = PUBLISHED[method].ratios(pump)
    return ratios if min(ratios) > 0.1 and ratios.efficiency * pump.efficiency < 1 else None
