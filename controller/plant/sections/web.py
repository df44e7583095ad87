"""The [web] table."""

from controller.plant.schema import Table


class Web(Table):
    """The dashboard and API."""
