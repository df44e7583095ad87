"""The [uplink] table."""

from typing import Literal, Self

from pydantic import Field, model_validator

from controller.plant.schema import Duration, Table, refuse

# `unlock` is absent: only someone who can see the machine may lift a maintenance lock-out.
RemoteCommand = Literal[
    "start",
    "stop",
    "reset",
    "lock-out",
    "set-mode",
    "set-units",
    "set-inlet",
    "set-service",
    "defer",
    "acknowledge",
    "shelve",
]


class Uplink(Table):
    """Remote monitoring over MQTT. Paths start from the plant file's folder."""

    url: str | None = Field(default=None, repr=False)
    """The broker: mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS. --mqtt overrides it."""
    username: str | None = None
    """The login at the broker."""
    password_file: str | None = None
    """File whose first line is the password."""
    ca_file: str | None = None
    """Certificate that signed the broker's, if no public authority did."""
    certificate_file: str | None = None
    """This plant's own certificate, if the broker asks for one."""
    key_file: str | None = None
    """Key of that certificate, if it is not in the same file."""
    low_data: bool = False
    """Send seldom enough to stay under 50 MB a month."""
    telemetry_interval_s: Duration | None = Field(default=None, ge=1, le=3600)
    """Time that one telemetry message averages. By default 30 s, or 5 min with low_data."""
    state_interval_s: Duration | None = Field(default=None, ge=1, le=3600)
    """How often an unchanged state is sent again. By default 60 s, or 30 min with low_data."""
    commands: tuple[RemoteCommand, ...] = ()
    """Commands that may come over MQTT. A lock-out can be lifted only on site."""
    home_assistant: bool = False
    """Announce the plant to Home Assistant."""
    home_assistant_prefix: str = Field(default="homeassistant", pattern=r"^[\w/-]{1,80}$")
    """Home Assistant's discovery prefix."""

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if self.key_file and not self.certificate_file:
            refuse("certificate_file", "is required with key_file")
        if self.password_file and not self.username and "@" not in (self.url or ""):
            refuse("username", "is required with password_file")
        if self.url and not self.url.startswith(("mqtt://", "mqtts://")):
            refuse("url", "must start with mqtt://, or mqtts:// for TLS")
        return self
