"""When roll-ups, retention and the integrity check run."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler

ROLL_UP_PERIOD_S = 60
PRUNE_PERIOD_S = 300
CHECK_PERIOD_S = 86400
# A gateway that restarts every day must still get its check.
_LATEST_FIRST_RUN_S = 900


class Housekeeping:
    """Runs jobs one after another, on the scheduler's own thread."""

    def __init__(self, periods_s: dict[Callable[[], None], float]) -> None:
        self._periods_s = periods_s
        self._scheduler = BackgroundScheduler(
            executors={"default": DebugExecutor()},
            job_defaults={"misfire_grace_time": None, "coalesce": True},
            timezone=UTC,
        )

    def start(self) -> None:
        self.reschedule()
        self._scheduler.start()

    def reschedule(self) -> None:
        """Call after a clock step, or jobs would wait out a step back."""
        for job, period_s in self._periods_s.items():
            first_run = datetime.now(UTC) + timedelta(seconds=min(period_s, _LATEST_FIRST_RUN_S))
            self._scheduler.add_job(
                job,
                "interval",
                seconds=period_s,
                start_date=first_run,
                id=job.__name__,
                replace_existing=True,
            )

    def close(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)
