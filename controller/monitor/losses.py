"""Power that the plant could be making and is not, by cause."""

from collections.abc import Mapping
from itertools import combinations

from controller.model.curve import Curve
from controller.model.hydraulics import steady_point
from controller.monitor.derived import computed
from controller.monitor.instruments import SHUT_OPENING, Observation
from controller.plant.plant import Plant
from controller.plant.records import ControlStatus, Reading

# The forebay counts as spilling from this share of its depth.
_FULL_LEVEL = 0.985
_RECENT_WEIGHT = 1 / 60


def _full_load_points(plant: Plant, curves: Mapping[str, Curve]) -> list[tuple[float, float]]:
    """(flow, output power) of each allowed set of units, wide open."""
    in_service = [unit_id for unit_id, unit in plant.units.items() if unit.in_service]
    points = []
    for count in range(1, (plant.dispatch.max_units or len(in_service)) + 1):
        for units in combinations(in_service, count):
            outlet_m = plant.dispatch.downstream_head_m or 0.0
            point = steady_point(plant, curves, dict.fromkeys(units, 1.0), outlet_head_m=outlet_m)
            power_w = sum(
                unit.shaft_power_w * plant.shafts[plant.units[unit_id].shaft].efficiency
                for unit_id, unit in point.units.items()
            )
            if point.flow_m3_s > 0:
                points.append((point.flow_m3_s, power_w))
    return points


class Losses:
    """Estimates for the daily summary. Water that the plant has no room for is not a loss."""

    def __init__(self, plant: Plant, curves: Mapping[str, Curve]) -> None:
        self._plant = plant
        self._recent_power_w: float | None = None
        self.set_curves(curves)

    def set_curves(self, curves: Mapping[str, Curve]) -> None:
        self._points = _full_load_points(self._plant, curves)

    def possible_power_w(self, flow_m3_s: float) -> float:
        """The best set of units; throttled, power is gone at about 45 % of full flow."""
        shares = ((min((flow_m3_s / q - 0.45) / 0.55, 1.0), p) for q, p in self._points)
        return max((share * power_w for share, power_w in shares if share > 0), default=0.0)

    def update(
        self,
        status: ControlStatus,
        seen: Observation,
        readings: Mapping[str, Reading],
        fault_loss_w: float,
    ) -> dict[str, Reading]:
        power_w = readings["power"].value
        trip_w: float | None = 0.0
        spill_w: float | None = 0.0
        if "tripped" in (status.state, *status.units.values()):
            trip_w = self._lost_to_trip_w(status, power_w or 0.0)
        else:
            self._remember(status, power_w)
            spill_w = self._lost_to_spill_w(status, seen, readings, fault_loss_w)
        return {
            "trip_loss": computed(trip_w, estimated=True),
            "spill_loss": computed(spill_w, estimated=True),
            "fault_loss": computed(fault_loss_w, estimated=True),
        }

    def _remember(self, status: ControlStatus, power_w: float | None) -> None:
        if status.state == "generating" and power_w is not None:
            recent_w = power_w if self._recent_power_w is None else self._recent_power_w
            self._recent_power_w = recent_w + _RECENT_WEIGHT * (power_w - recent_w)

    def _lost_to_trip_w(self, status: ControlStatus, power_w: float) -> float | None:
        # A stopped plant spills, so the stream cannot be measured: go by the time before the trip.
        wanted_w = self._recent_power_w
        if status.inflow_m3_s is not None:
            possible_w = self.possible_power_w(status.inflow_m3_s)
            if wanted_w is None or self._plant.dispatch.strategy == "intermittent":
                wanted_w = self._mean_power_w(status.inflow_m3_s, possible_w)
        return None if wanted_w is None else max(wanted_w - power_w, 0.0)

    def _mean_power_w(self, inflow_m3_s: float, possible_w: float) -> float:
        if self._plant.dispatch.strategy != "intermittent":
            return possible_w
        return max((p * min(inflow_m3_s / q, 1.0) for q, p in self._points), default=0.0)

    def _lost_to_spill_w(
        self,
        status: ControlStatus,
        seen: Observation,
        readings: Mapping[str, Reading],
        fault_loss_w: float,
    ) -> float | None:
        forebay, values = self._plant.forebay, seen.values
        level_m = values.get("forebay_level")
        spilling = forebay and (level_m is None or level_m >= _FULL_LEVEL * forebay.depth_m)
        if spilling:
            water_m3_s = status.inflow_m3_s
        elif self._plant.dispatch.downstream_head_m or (
            values.get("bypass_position", 0.0) >= SHUT_OPENING
        ):
            water_m3_s = readings["flow"].value
        else:
            return 0.0
        power_w = readings["power"].value
        if water_m3_s is None or power_w is None:
            return None
        # Against the prediction where there is one, so that an error of the curve is not spill.
        predicted_w = readings["predicted_power"].value
        made_w = power_w + fault_loss_w if predicted_w is None else predicted_w
        return max(self.possible_power_w(water_m3_s) - max(made_w, 0.0), 0.0)
