"""Sends the outbox: events first, telemetry in order, and never much at a time."""

from collections import deque
from collections.abc import Callable

from controller.store import outbox
from controller.store.database import LogUnreadable, reading
from controller.store.log import PlantLog
from controller.store.values import LOG_ID, get_value
from controller.uplink.allowance import Allowance

# On a slow link, an alarm queues behind this many messages.
MAX_IN_FLIGHT = 10
# A broker drops what a subscriber is too slow to take.
MAX_MESSAGES_PER_S = 200
_READ_AHEAD = 100
_URGENT_FIRST = (True, False)


class Backlog:
    def __init__(self, log: PlantLog) -> None:
        self.may_have_more = True
        """Set, from any thread, when the outbox has changed."""
        self._log = log
        self._log_id = ""
        self._is_cut_short = False
        self._allowance = Allowance(2 * MAX_IN_FLIGHT, 1 / MAX_MESSAGES_PER_S)
        # Acknowledged rows are deleted with the log's next batch, and must not go again till then.
        self._acknowledged_to = dict.fromkeys(_URGENT_FIRST, 0)
        self.rewind()

    def rewind(self) -> None:
        """Starts again from the first message that was not acknowledged."""
        self._read_to = dict(self._acknowledged_to)
        self._ready: dict[bool, deque[outbox.Message]] = {lane: deque() for lane in _URGENT_FIRST}
        self._in_flight: dict[int, outbox.Message] = {}
        self.may_have_more = True

    @property
    def is_held_by_rate(self) -> bool:
        return any(self._ready.values()) and len(self._in_flight) < MAX_IN_FLIGHT

    @property
    def is_empty(self) -> bool:
        return not (self.may_have_more or self._in_flight or any(self._ready.values()))

    def send(self, publish: Callable[[str, str], int]) -> None:
        while len(self._in_flight) < MAX_IN_FLIGHT:
            if self.may_have_more:
                self._read()
            lane = self._ready[True] or self._ready[False]
            if not lane or not self._allowance.take():
                return
            message = lane.popleft()
            self.may_have_more |= not lane and self._is_cut_short
            self._in_flight[publish(message.topic, message.payload)] = message

    def acknowledge(self, packet_ids: list[int]) -> None:
        """MQTT acknowledges in the order of sending."""
        done = [self._in_flight.pop(each) for each in packet_ids if each in self._in_flight]
        for message in done:
            self._acknowledged_to[bool(message.urgent)] = message.id
        if done:
            self._log.acknowledge([message.id for message in done])

    def _read(self) -> None:
        self.may_have_more = self._is_cut_short = False
        try:
            with reading(self._log.path) as db:
                if (log_id := get_value(db, LOG_ID)) != self._log_id:
                    self._log_id, self._acknowledged_to = log_id, dict.fromkeys(_URGENT_FIRST, 0)
                    self.rewind()
                for urgent, lane in self._ready.items():
                    lane += outbox.waiting(
                        db, urgent, self._read_to[urgent], _READ_AHEAD - len(lane)
                    )
                    self._read_to[urgent] = lane[-1].id if lane else self._read_to[urgent]
                    self._is_cut_short |= len(lane) == _READ_AHEAD
        except LogUnreadable as error:
            self._log.history.report(error)
