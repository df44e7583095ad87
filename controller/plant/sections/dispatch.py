"""Settings of the part-load strategy."""

from typing import TYPE_CHECKING, Literal

from pydantic import Field

from controller.plant.schema import Delay, Duration, Flow, Head, Length, PowerOrZero, Table, refuse

if TYPE_CHECKING:
    from controller.plant.plant import PlantFile


class Dispatch(Table):
    """How the plant follows its water."""

    strategy: Literal["parallel", "intermittent", "pressure", "constant"] = "parallel"
    """Switch and throttle units, run in bursts, hold a network's pressure, or take a steady
    flow."""
    max_units: int | None = Field(default=None, ge=1)
    """Most units that may run together."""
    min_run_time_s: Delay = 300.0
    """A unit runs at least this long, unless the water runs out."""
    min_rest_time_s: Delay = 30.0
    """A shaft that has stopped rests at least this long. A change of the units on one shaft does
    not wait."""
    max_starts_per_hour: int = Field(default=6, ge=1, le=60)
    """Of each shaft."""
    target_level_m: Length | None = None
    """Forebay level to hold. By default an eighth of the working depth below the spillway."""
    notice_s: Delay = 60.0
    """Warning that the operator gets of a change of units that breaks the supply."""
    break_time_s: Duration = 120.0
    """How long such a change leaves the consumers without supply. It is made once it would have
    earned that energy back."""
    probe_interval_s: Duration = 3600.0
    """While the forebay spills, time between tests of whether the stream would carry more units.
    It doubles, up to four times this, while they find nothing."""
    rotate_after_s: Duration = 86400.0
    """A unit hands over to its twin once it has run this much longer, if that does not break the
    supply."""
    guaranteed_power_w: PowerOrZero = 0.0
    """Off the grid: electrical power to keep up from the forebay's store, whatever the ballast
    shows."""
    flow_m3_s: Flow | None = None
    """The flow that the constant strategy takes, and the stream that the parallel strategy expects
    until it has measured it. By default all that the units can use."""
    min_import_w: PowerOrZero | None = None
    """For the constant strategy: throttle so that the site always draws this much from the grid,
    and so never exports."""
    downstream_head_m: Head | None = None
    """Head to hold on the consumers' side. Giving it makes the plant part of a water network."""


def _check_strategy(plant: "PlantFile") -> None:
    settings, name = plant.dispatch, plant.dispatch.strategy
    if (name == "pressure") != (settings.downstream_head_m is not None):
        refuse("dispatch.downstream_head", "goes with strategy = 'pressure': give both or neither")
    if name == "pressure" and plant.bypass is None:
        refuse("bypass", "is required for the pressure strategy, to keep consumers supplied")
    if name == "intermittent" and plant.forebay is None:
        refuse("forebay", "is required for the intermittent strategy")
    is_timed = plant.siphon and plant.inputs.penstock_wet
    if name == "intermittent" and not (plant.inputs.forebay_level or is_timed):
        refuse("inputs.forebay_level", "is required, unless a siphon has inputs.penstock_wet")
    if plant.siphon and name != "intermittent":
        refuse("dispatch.strategy", "must be 'intermittent' for a plant with a siphon")
    if settings.min_import_w is not None and name != "constant":
        refuse("dispatch.min_import", "is used only by strategy = 'constant'")
    if settings.min_import_w is not None and plant.inputs.import_power is None:
        refuse("inputs.import_power", "is required, because dispatch.min_import is given")


def check_dispatch(plant: "PlantFile") -> None:
    """Refuses settings that do not fit the rest of the plant."""
    _check_strategy(plant)
    settings, forebay = plant.dispatch, plant.forebay
    if (settings.downstream_head_m or 0) >= plant.site.static_head_m:
        refuse("dispatch.downstream_head", "must be below the static head")
    if settings.target_level_m is not None:
        if forebay is None:
            refuse("forebay", "is required, because dispatch.target_level is given")
        working_m = forebay.depth_m - forebay.min_level_m
        lowest_m, highest_m = forebay.depth_m - working_m / 2, forebay.depth_m - working_m / 20
        if not lowest_m <= settings.target_level_m <= highest_m:
            refuse("dispatch.target_level", f"must be from {lowest_m:.3g} to {highest_m:.3g} m")
    for shaft_id, shaft in plant.shafts.items():
        if shaft.load in ("drive", "pump") and len(plant.units_on(shaft_id)) > 1:
            refuse(f"shafts.{shaft_id}.load", f"a '{shaft.load}' shaft takes one unit only")
