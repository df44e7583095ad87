"""Settings of protection and of the control cycle."""

from controller.plant.schema import Duration, Ratio, Table


class Protection(Table):
    """When the plant trips."""

    cycle_s: Duration = 0.02
    """Period of the control cycle, and of the fastest reads."""
    dead_man_time_s: Duration = 0.3
    """The permit relay drops this long after the last finished cycle."""
    overspeed_ratio: Ratio = 1.1
    """Speed over rated speed at which it trips."""
