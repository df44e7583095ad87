"""The [log] table."""

from controller.plant.schema import Table


class Log(Table):
    """The log."""
