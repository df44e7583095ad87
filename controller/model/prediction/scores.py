"""How well each method predicts the tested machines."""

import csv
import math
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from statistics import fmean
from typing import Any, NamedTuple

from controller.model.least_squares import linear_fit
from controller.model.prediction.default import (
    CONSTANTS,
    Constants,
    default_ratios,
    regressors,
    spread,
)
from controller.model.prediction.published import published_ratios, span_of
from controller.model.prediction.pump import Pump, Ratios
from controller.plant.quantities import RAD_S_PER_RPM
from controller.plant.sections.machine import Method

COVERAGE = 0.9
# A method whose range holds fewer is scored on all machines, or its band would mean nothing.
_FEWEST_MACHINES = 20


class TestedMachine(NamedTuple):
    name: str
    pump: Pump
    measured: Ratios


class Trial(NamedTuple):
    machine: TestedMachine
    predicted: Ratios

    @property
    def errors(self) -> list[float]:
        """Relative, in the order of `Ratios`."""
        return [p / m - 1 for p, m in zip(self.predicted, self.machine.measured, strict=True)]

    @property
    def misses(self) -> list[float]:
        """On the scale of the band's half-widths."""
        return [abs(math.log1p(error)) / spread(self.machine.pump) for error in self.errors]


class Score(NamedTuple):
    machines: int
    mean_errors: Ratios
    """Mean of the absolute relative errors."""
    acceptable: float
    """Share of the machines that meet the Williams criterion."""


def _machine(row: dict[str, Any]) -> TestedMachine:
    pump = Pump(
        float(row["pump_flow_m3_s"]),
        float(row["pump_head_m"]),
        float(row["pump_speed_rpm"]) * RAD_S_PER_RPM,
        float(row["pump_efficiency"]),
        row["type"],
        int(row["stages"]),
    )
    measured = Ratios(*(float(row[f"{name}_ratio"]) for name in Ratios._fields))
    return TestedMachine(row["name"], pump, measured)


@cache
def tested_machines() -> tuple[TestedMachine, ...]:
    text = (files(__package__) / "tested_machines.csv").read_text(encoding="utf-8")
    rows = csv.DictReader(line for line in text.splitlines() if not line.startswith("#"))
    return tuple(map(_machine, rows))


def williams_criterion(flow_error: float, head_error: float) -> float:
    """C of Williams (1994), from the relative errors of a predicted BEP. Below 1 is acceptable.

    An error along the head curve counts a third as much as one across it.
    """
    return 5 / 3 * math.hypot(flow_error + head_error, 3 * (head_error - flow_error))


def refit(machines: Sequence[TestedMachine]) -> Constants:
    """The default method's constants, by least squares on the logarithms."""
    terms = [regressors(machine.pump) for machine in machines]
    head, efficiency = (
        linear_fit(
            list(zip(*(row[ratio] for row in terms), strict=True)),
            [math.log(machine.measured[ratio]) for machine in machines],
        )
        for ratio in (1, 2)
    )
    return CONSTANTS[0], head, efficiency


def _others(machines: Sequence[TestedMachine], left_out: TestedMachine) -> list[TestedMachine]:
    return [machine for machine in machines if machine is not left_out]


def leave_one_out(machines: Sequence[TestedMachine]) -> list[Trial]:
    return [Trial(m, default_ratios(m.pump, refit(_others(machines, m)))) for m in machines]


@cache
def trials_of(method: Method) -> list[Trial]:
    """The default on each machine left out of its fit; a published method within its range."""
    if method == "default":
        return leave_one_out(tested_machines())
    trials, within = [], []
    for machine in tested_machines():
        if ratios := published_ratios(method, machine.pump):
            trials.append(Trial(machine, ratios))
            low, high = span_of(method, machine.pump.type)
            if low <= machine.pump.specific_speed <= high:
                within.append(trials[-1])
    return within if len(within) >= _FEWEST_MACHINES else trials


def half_widths(trials: Sequence[Trial]) -> list[float]:
    """The miss that a further machine stays within nine times in ten (a conformal quantile)."""
    rank = min(math.ceil(COVERAGE * (len(trials) + 1)), len(trials))
    return [sorted(misses)[rank - 1] for misses in zip(*(t.misses for t in trials), strict=True)]


def score(trials: Sequence[Trial]) -> Score:
    errors = [trial.errors for trial in trials]
    means = (fmean(map(abs, column)) for column in zip(*errors, strict=True))
    acceptable = fmean(williams_criterion(flow, head) < 1 for flow, head, _ in errors)
    return Score(len(trials), Ratios(*means), acceptable)


def band_coverage() -> Ratios:
    """Share of the machines inside a default band that was fitted and sized without them."""
    machines = tested_machines()
    inside = []
    for trial in trials_of("default"):
        widths = half_widths(leave_one_out(_others(machines, trial.machine)))
        inside.append([miss <= width for miss, width in zip(trial.misses, widths, strict=True)])
    return Ratios(*map(fmean, zip(*inside, strict=True)))
