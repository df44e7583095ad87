"""The [uplink] table."""

from controller.plant.schema import Table


class Uplink(Table):
    """Remote monitoring over MQTT."""
