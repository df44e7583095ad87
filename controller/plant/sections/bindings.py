"""Which device point carries each signal, and how its value becomes physics."""

import math
from typing import Any

from pydantic import Field, model_validator

from controller.plant.profile import Scale, UnitName
from controller.plant.quantities import GRAVITY_M_S2
from controller.plant.schema import AnyQuantity, Duration, Elevation, Length, Resistance, Table


class Binding(Table):
    """A device point. The bare string "device.point" is short for { point = "device.point" }."""

    point: str
    """"device.point"."""
    unit: UnitName | None = None
    """Unit of the point, if its profile gives none."""
    loop_range: tuple[AnyQuantity, AnyQuantity] | None = None
    """The point is a 4-20 mA loop, and these are the values at 4 and at 20 mA."""
    scale: Scale = 1.0
    """The signal is the point's value times this: -1 for a meter wired the other way round."""
    invert: bool = False
    """For a contact or relay: 1 and 0 are exchanged."""

    @model_validator(mode="before")
    @classmethod
    def _expand_bare_point(cls, written: Any) -> Any:
        return {"point": written} if isinstance(written, str) else written

    @property
    def device(self) -> str:
        return self.point.partition(".")[0]

    @property
    def point_name(self) -> str:
        return self.point.partition(".")[2]


class Gauge(Binding):
    """A pressure gauge. Its head is pressure head + elevation + velocity head."""

    offset: AnyQuantity | None = None
    """Added to the value."""
    elevation_m: Elevation = 0.0
    """Height of the gauge above tailwater, or of a level sensor above the forebay floor."""
    bore_m: Length | None = Field(default=None, ge=0.001)
    """Pipe bore at the gauge. Without it, velocity head is left out."""

    @property
    def own_velocity_head_s2_m5(self) -> float:
        """K in: V²/2g at this gauge = K Q²."""
        return 8 / (GRAVITY_M_S2 * math.pi**2 * self.bore_m**4) if self.bore_m else 0.0


class Input(Gauge):
    """An instrument. In order: loop range, scale, offset, then at most one conversion."""

    period_s: Duration | None = None
    """How often it is read. By default the control cycle for a signal that protection needs
    quickly, and slower for the rest."""
    outlet: Gauge | None = None
    """A second gauge after the machine, whose head is subtracted."""
    weir_coefficient: float | None = Field(default=None, gt=0, le=1e6)
    """The point is a level h over a weir's crest, and flow = coefficient × h^exponent in SI."""
    weir_exponent: float = Field(default=1.5, gt=0, le=3)
    """1.5 for a rectangular weir, 2.5 for a V-notch."""
    pulses_per_revolution: float | None = Field(default=None, ge=1e-6, le=1e6)
    """The point is a frequency: pulses a turn, or a generator's pole pairs."""
    count_window_s: Duration | None = Field(default=None, le=60)
    """The point is a running count of pulses, whose frequency is taken over this time."""
    ballast_resistance_ohm: Resistance | None = None
    """The point is the voltage across each ballast resistor, and power = phases × V²/R."""
    ballast_phases: int = Field(default=3, ge=1, le=3)
    """Number of those resistors."""
    uncertainty: AnyQuantity | None = None
    """Largest error of the signal: a quantity, or a percentage of the reading."""

    @property
    def velocity_head_s2_m5(self) -> float:
        """K in: net head = head of the gauges + K Q².

        A reading includes K Q² only if the flow of the same owner is bound: `flow` for `head`,
        `<unit>.flow` for `<unit>.head`.
        """
        outlet_s2_m5 = self.outlet.own_velocity_head_s2_m5 if self.outlet else 0.0
        return self.own_velocity_head_s2_m5 - outlet_s2_m5

    @property
    def sources(self) -> tuple[Gauge, ...]:
        """The one or two bindings that are read for it."""
        return (self, self.outlet) if self.outlet else (self,)


class Output(Binding):
    """An actuator."""


class PlantInputs(Table):
    """Instruments of the whole plant."""

    head: Input | None = None
    """Head at the foot of the penstock."""
    flow: Input | None = None
    """Flow in the penstock: all units and the bypass."""
    forebay_level: Input | None = None
    """Water level above the forebay floor."""
    bypass_position: Input | None = None
    """Opening of the bypass."""
    downstream_head: Input | None = None
    """In a water network, head on the consumers' side."""
    import_power: Input | None = None
    """Power that the site draws from the grid; negative is export."""
    penstock_wet: Input | None = None
    """1 while a siphon's penstock holds water."""
    emergency_stop: Input | None = None
    """1 while the emergency stop is pressed."""
    permit_closed: Input | None = None
    """1 while the dead-man relay is energised."""


class PlantOutputs(Table):
    """Actuators of the whole plant."""

    permit: Output | None = None
    """The dead-man relay: a timed output that every finished control cycle refreshes."""
    bypass: Output | None = None
    """Opening of the bypass."""
    air_valve: Output | None = None
    """1 lets air into a siphon."""


class ShaftInputs(Table):
    """Instruments of one shaft."""

    speed: Input | None = None
    """Speed of the generator or driven pump."""
    power: Input | None = None
    """Electrical power at the generator, ballast included."""
    ballast_power: Input | None = None
    """Power dumped into the ballast."""
    breaker_closed: Input | None = None
    """1 while the load is connected, or the drive is running."""
    grid_present: Input | None = None
    """1 while the grid is healthy."""


class ShaftOutputs(Table):
    """Actuators of one shaft."""

    brake_release: Output | None = None
    """1 holds the brake off."""
    breaker: Output | None = None
    """1 connects the load, or runs the drive."""
    speed_reference: Output | None = None
    """Speed that a drive should hold."""


class UnitInputs(Table):
    """Instruments of one unit."""

    head: Input | None = None
    """Net head across the machine."""
    flow: Input | None = None
    """Flow through the machine."""
    speed: Input | None = None
    """Its own speed. Beside the shaft's, it shows a slipping belt."""
    inlet_position: Input | None = None
    """Opening of its inlet valve."""


class UnitOutputs(Table):
    """Actuators of one unit."""

    inlet: Output | None = None
    """Opening of its inlet valve."""
