"""A device profile: the points of one model of instrument."""

from typing import Literal

from pydantic import Field

from controller.plant.schema import Delay, Name, Table


class Point(Table):
    """One value of a device. In its unit it is raw × scale."""

    table: Literal["input", "holding", "coil", "discrete"] = "holding"
    """Modbus table: read with function 4, 3, 1 or 2."""
    address: int = Field(default=0, ge=0, le=0xFFFF)
    """Zero-based wire address."""
    type: Literal["bit", "uint16", "int16", "uint32", "int32", "float32"] = "uint16"
    """How the words are read."""
    word_order: Literal["high-first", "low-first"] = "high-first"
    """Of a value that takes several registers."""
    scale: float = 1.0
    """One count, in the point's unit."""
    unit: str | None = None
    """Unit of the value. None for a contact, a code or a plain number."""
    writable: bool = False
    """It may be bound to an output."""
    timed_address: int | None = Field(default=None, ge=0, le=0xFFFF)
    """Function 5 at this address, with a time as its value, closes the relay for that time."""
    timed_step_s: Delay = 0.1
    """One count of that time."""


class Profile(Table):
    """A device model."""

    format_version: Literal[1]
    """Version of this file's format."""
    description: str
    """Make and model."""
    confirmation: str
    """How well the map is confirmed."""
    max_registers: int = Field(default=125, ge=1, le=125)
    """Most registers in one read."""
    reply_delay_s: Delay = 0.005
    """Longest time that the device takes before it answers."""
    points: dict[Name, Point]
    """Its points, by name."""
