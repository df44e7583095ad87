"""Buses, and the devices on them."""

from typing import Literal, Self

from pydantic import Field, model_validator

from controller.plant.schema import Duration, Name, Table, refuse


class Bus(Table):
    """One connection, polled on its own."""

    protocol: Literal["tcp", "rtu", "rtu-over-tcp", "mqtt"]
    """Modbus TCP, serial RTU, RTU frames through a TCP converter, or an MQTT broker."""
    host: str | None = None
    """Address of the device, converter or broker."""
    port: int | None = Field(default=None, ge=1, le=65535)
    """By default 502, or 1883 for MQTT."""
    serial_port: str | None = None
    """For RTU: best a name under /dev/serial/by-id/."""
    baud: int = Field(default=9600, ge=300, le=1_000_000)
    """Of the serial line, also behind a converter."""
    parity: Literal["N", "E", "O"] = "N"
    """None, even or odd."""
    stop_bits: Literal[1, 2] = 1
    """Of the serial line."""
    timeout_s: Duration = 0.1
    """Wait for a reply, beyond its time on the wire."""
    echo: bool = False
    """The adapter hears its own requests."""

    @model_validator(mode="after")
    def _check_address(self) -> Self:
        if self.protocol == "rtu" and not self.serial_port:
            refuse("serial_port", "is required for protocol 'rtu'")
        if self.protocol != "rtu" and not self.host:
            refuse("host", f"is required for protocol '{self.protocol}'")
        return self


class Device(Table):
    """One instrument or relay board."""

    bus: Name
    """The bus that it is on."""
    profile: Name
    """A bundled profile, or NAME.toml beside the plant file or in devices/ there."""
    unit: int = Field(default=1, ge=0, le=255)
    """Its Modbus address."""
    topic: str | None = None
    """For MQTT: what stands for {topic} in the profile."""
