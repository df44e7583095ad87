"""Turns problems that come and go into a few events, so a flapping line cannot flood the log."""

from collections.abc import Iterable
from typing import NamedTuple

from controller.plant.records import Event

RECOVERED_AFTER_S = 5.0


class Problem(NamedTuple):
    kind: str
    """Its end is an event of this kind with "-cleared" added."""
    subject: str
    message: str
    recovery: str
    patience_s: float = 0.0
    """It is reported once it has lasted this long."""


class Notices:
    def __init__(self) -> None:
        self._since_s: dict[tuple[str, str], float] = {}
        self._reported: dict[tuple[str, str], tuple[Problem, float]] = {}

    def update(self, problems: Iterable[Problem], now_s: float) -> list[Event]:
        present = {(problem.kind, problem.subject): problem for problem in problems}
        self._since_s = {key: self._since_s.get(key, now_s) for key in present}
        events = []
        for key, problem in present.items():
            if key not in self._reported:
                if now_s - self._since_s[key] < problem.patience_s:
                    continue
                events.append(Event(problem.kind, problem.message, "warning", problem.subject))
            self._reported[key] = problem, now_s
        for key, (problem, seen_s) in list(self._reported.items()):
            if now_s - seen_s >= RECOVERED_AFTER_S:
                del self._reported[key]
                events.append(Event(f"{problem.kind}-cleared", problem.recovery, subject=key[1]))
        return events
