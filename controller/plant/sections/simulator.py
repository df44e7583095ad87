"""The [simulator] table."""

from controller.plant.schema import Table


class Simulator(Table):
    """How the simulated plant differs from the file, and its surroundings."""
