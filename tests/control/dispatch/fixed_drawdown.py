"""A siphon with a hole at one depth, in place of a controller."""

from controller.control.dispatch.interface import Demand


class FixedDrawdown:
    def __init__(self, plant, fall_m, period_s=5.0):
        self.inlets = dict.fromkeys(plant.units, 1.0)
        self.stop_level_m = plant.forebay.depth_m - fall_m
        self.period_s = period_s

    def decide(self, view, now_s):
        is_low = view.value("forebay_level") <= self.stop_level_m
        if is_low and "generating" in view.units.values():
            return self, Demand({}, "", air_valve_open=True)
        is_stopping = "stopping" in view.units.values()
        return self, Demand({} if is_stopping else self.inlets, "", air_valve_open=is_stopping)
