"""Watches the running plant: derived signals each second, and findings from steady running."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from controller.model.curve import Curve
from controller.monitor.derived import Derivation
from controller.monitor.expectation import expectations
from controller.monitor.instruments import observation_of
from controller.monitor.losses import Losses
from controller.plant.plant import Plant
from controller.plant.records import Condition, Frame, Reading

Details = Mapping[str, Mapping[str, Any]]


class Assessment(NamedTuple):
    readings: dict[str, Reading]
    """Every signal of `logged_channels`."""
    conditions: tuple[Condition, ...]


class Monitor:
    """`details` holds, by unit, what its accepted baseline stored beside the curve."""

    def __init__(
        self, plant: Plant, curves: Mapping[str, Curve], details: Details | None = None
    ) -> None:
        self._plant, self._curves = plant, curves
        self._losses = Losses(plant, curves)

    def set_curves(self, curves: Mapping[str, Curve], details: Details | None = None) -> None:
        self._curves = curves
        self._losses.set_curves(curves)

    def observe(self, frame: Frame) -> Assessment:
        """Call it about once a second."""
        seen = observation_of(self._plant, frame)
        expected = expectations(self._plant, self._curves, seen)
        readings = Derivation(self._plant, frame, seen, expected).readings()
        readings |= self._losses.update(frame.status, seen, readings, 0.0)
        return Assessment(readings, ())
