"""Puts the control process ahead of everything else, and the service process behind it."""

import contextlib
import os
import sys
from pathlib import Path

# Below the kernel's interrupt threads, at 50, which carry the buses' bytes.
REALTIME_PRIORITY = 10
_SERVICE_NICENESS = 5


def take_realtime_priority() -> bool:
    """For this thread and those that it starts later. False if the system does not allow it."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(REALTIME_PRIORITY))
    except (AttributeError, OSError):
        return False
    return True


def yield_to_control() -> None:
    """Gives up whatever priority this process inherited from the control process."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        with contextlib.suppress(OSError):
            # When memory runs out, the kernel takes this process and spares control.
            Path("/proc/self/oom_score_adj").write_text("300")
    with contextlib.suppress(OSError):
        os.nice(max(_SERVICE_NICENESS - os.nice(0), _SERVICE_NICENESS))
