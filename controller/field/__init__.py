"""Modbus and MQTT inputs and outputs."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.field.field import Field

__all__ = ["Field"]


def __getattr__(name: str) -> object:
    # Imported on demand, so that `timing` and `mqtt_client` do not cost their users pymodbus.
    if name != "Field":
        raise AttributeError(name)
    from controller.field.field import Field

    return Field
