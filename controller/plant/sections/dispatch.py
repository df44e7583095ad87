"""Settings of the part-load strategy."""

from typing import Literal

from pydantic import Field

from controller.plant.schema import Head, Table


class Dispatch(Table):
    """How the plant follows its water."""

    strategy: Literal["parallel", "intermittent", "pressure", "constant"] = "parallel"
    """Switch and throttle units, run in bursts, hold a network's pressure, or take a steady
    flow."""
    max_units: int | None = Field(default=None, ge=1)
    """Most units that may run together."""
    downstream_head_m: Head | None = None
    """Head to hold on the consumers' side. Giving it makes the plant part of a water network."""
