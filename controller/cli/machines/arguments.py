"""Flags that describe a machine or its setting."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import get_args

from controller.cli.result import quantity
from controller.model.cavitation import available_head_m
from controller.model.prediction.methods import check_pump
from controller.model.prediction.pump import Pump
from controller.plant.errors import InputError
from controller.plant.quantities import parse_quantity
from controller.plant.sections.machine import MAX_STAGES, PumpType

_PUMP_FIGURES = ("flow", "head", "speed", "efficiency")


def positive(dimension: str) -> Callable[[str], float]:
    """An argparse type for a quantity above zero. A bare speed is in rpm."""
    parse = quantity(dimension, "rpm" if dimension == "speed" else None)

    def convert(text: str) -> float:
        if not (value := parse(text)):
            raise argparse.ArgumentTypeError("must be above zero")
        return value

    return convert


def efficiency(text: str) -> float:
    if (value := positive("fraction")(text)) > 1:
        raise argparse.ArgumentTypeError(f'{text!r} is above 1: write it as 0.74 or "74 %"')
    return value


def stage_count(text: str) -> int:
    if not (text.isdecimal() and len(text) < 4 and 1 <= int(text) <= MAX_STAGES):
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to {MAX_STAGES}")
    return int(text)


def _height(lowest_m: float, highest_m: float) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            height_m = parse_quantity(text, "length", "m")
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        if not lowest_m <= height_m <= highest_m:
            raise argparse.ArgumentTypeError(f"must be from {lowest_m:g} to {highest_m:g} m")
        return height_m

    return convert


def add_kind_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--type",
        type=lambda text: text.lower().replace("_", "-"),
        choices=get_args(PumpType),
        default="end-suction",
        help="kind of pump (default: end-suction)",
    )
    parser.add_argument("--stages", type=stage_count, help="impellers in series (default: 1)")


def add_pump_arguments(parser: argparse.ArgumentParser, prefix: str = "") -> None:
    group = parser.add_argument_group("the whole pump's best efficiency point, from its data sheet")
    group.add_argument(f"--{prefix}flow", type=positive("flow"), help='such as "31.3 l/s"')
    group.add_argument(f"--{prefix}head", type=positive("head"), help='such as "35.1 m"')
    group.add_argument(f"--{prefix}speed", type=positive("speed"), help="such as 2950")
    group.add_argument(f"--{prefix}efficiency", type=efficiency, help="such as 0.74")


def pump_from(arguments: argparse.Namespace, prefix: str = "") -> Pump | None:
    """None if none of its figures is given."""
    flags = {f"--{prefix}{name}": (prefix + name).replace("-", "_") for name in _PUMP_FIGURES}
    missing = [flag for flag, name in flags.items() if getattr(arguments, name) is None]
    if len(missing) == len(flags):
        return None
    if missing:
        raise InputError(f"the pump's best point also needs {', '.join(missing)}")
    flow, head, speed, best = (getattr(arguments, name) for name in flags.values())
    npsh_m = getattr(arguments, "npsh", None)
    pump = Pump(flow, head, speed, best, arguments.type, arguments.stages or 1, npsh_m)
    check_pump(pump)
    return pump


def add_setting_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--altitude", type=_height(-500, 6000), default=0.0, help="above sea level (default: 0 m)"
    )
    parser.add_argument(
        "--height-above-tailwater",
        type=_height(-1000, 1000),
        default=0.0,
        metavar="HEIGHT",
        help="of the impeller (default: 0 m)",
    )


def suction_head_m(arguments: argparse.Namespace) -> float:
    return available_head_m(arguments.altitude, arguments.height_above_tailwater)


def add_report_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--report", type=Path, metavar="FILE.html", help="also write a printable page with charts"
    )
