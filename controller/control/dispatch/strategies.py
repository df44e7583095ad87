"""Makes the strategy that the plant file names."""

from collections.abc import Callable, Mapping
from typing import Any

from controller.control.dispatch.constant import Constant
from controller.control.dispatch.equipment import Equipment
from controller.control.dispatch.interface import Strategy
from controller.control.dispatch.intermittent import Intermittent
from controller.control.dispatch.motoring import MotoringGuard
from controller.control.dispatch.parallel import Parallel
from controller.control.dispatch.pressure import Pressure
from controller.control.dispatch.roster import Roster
from controller.model.curve import Curve
from controller.plant.plant import Plant

_MAKERS: dict[str, Callable[[Equipment, Roster], Strategy]] = {
    "parallel": Parallel,
    "intermittent": Intermittent.of,
    "pressure": Pressure,
    "constant": Constant,
}


def make_strategy(
    plant: Plant, curves: Mapping[str, Curve], stored: Mapping[str, Any] | None = None
) -> Strategy:
    """`stored` is what `Strategy.stored` gave before a restart."""
    equipment, roster = Equipment(plant, curves), Roster.restored(tuple(plant.units), stored)
    strategy = _MAKERS[plant.dispatch.strategy](equipment, roster)
    # Bursts are run wide open, and behind a siphon one unit cannot be stopped alone.
    if len(plant.shafts) > 1 and plant.dispatch.strategy != "intermittent":
        return MotoringGuard(strategy, plant, curves)
    return strategy
