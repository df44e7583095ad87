"""Where a unit's curve comes from."""

from typing import Literal, Self

from pydantic import Field, model_validator

from controller.plant.schema import Efficiency, Flow, Head, Length, Speed, Table, refuse

PumpType = Literal["end-suction", "multistage", "double-suction", "bowl"]


class BestPoint(Table):
    """A best efficiency point of the whole machine."""

    flow_m3_s: Flow
    """Flow at that point."""
    head_m: Head
    """Head at that point."""
    speed_rad_s: Speed
    """Speed at which the point was found."""
    efficiency: Efficiency
    """Efficiency at that point."""


class TurbinePoint(BestPoint):
    """The best efficiency point as a turbine."""

    elasticity_1: float | None = Field(default=None, gt=1, lt=10)
    """E = (Q/H) dH/dQ there. Without it, estimated from the specific speed."""
    elasticity_2: float | None = Field(default=None, gt=0, lt=20)
    """E₂ = (Q²/H) d²H/dQ² there. Without it, estimated from the specific speed."""


class Machine(Table):
    """The machine's data. A turbine point wins over pump data."""

    type: PumpType = "end-suction"
    """Kind of pump."""
    stages: int = Field(default=1, ge=1, le=100)
    """Number of impellers in series."""
    impeller_diameter_m: Length | None = None
    """Outer diameter."""
    pump: BestPoint | None = None
    """From the pump's data sheet."""
    turbine: TurbinePoint | None = None
    """From a test or a design study."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.pump is None and self.turbine is None:
            refuse("pump", "give the pump's best point, or the turbine's under 'turbine'")
        return self
