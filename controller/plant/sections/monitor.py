"""The [monitor] table."""

from controller.plant.schema import Table


class Monitoring(Table):
    """Diagnosis and alarms."""
