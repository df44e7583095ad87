"""An invented month of a mountain stream, and machines that are off their prediction."""

import math
import random
from dataclasses import replace

DAY_S = 86400.0
_STEP_S = 60.0


def stormy_stream(low_m3_s, high_m3_s, days, seed):
    """A season from low to high and back, a daily swing, and a storm about every third day."""
    chance = random.Random(seed)
    storms = [
        (chance.uniform(0, days * DAY_S), chance.uniform(0.2, 0.9), chance.uniform(3, 14) * 3600)
        for _ in range(max(round(days / 3), 1))
    ]
    flows, wander = [], 0.0
    for index in range(int(days * DAY_S / _STEP_S) + 2):
        time_s = index * _STEP_S
        wander += chance.gauss(0, 0.004) - wander * _STEP_S / 7200
        season = math.sin(math.pi * time_s / (days * DAY_S)) ** 2
        flow_m3_s = low_m3_s + (high_m3_s - low_m3_s) * season
        flow_m3_s *= 1 + 0.08 * math.sin(2 * math.pi * time_s / DAY_S) + wander
        for start_s, size, recession_s in storms:
            if time_s > start_s:
                rise = 1 - math.exp((start_s - time_s) / 1800)
                flow_m3_s += size * high_m3_s * rise * math.exp((start_s - time_s) / recession_s)
        flows.append(flow_m3_s)
    return lambda time_s: flows[min(int(time_s / _STEP_S), len(flows) - 1)]


def off_prediction(curves, seed):
    """Each machine's best flow and head 10 % up or down, and its efficiency 10 % down."""
    chance = random.Random(seed)
    return {
        unit: replace(
            curve,
            flow_m3_s=curve.flow_m3_s * chance.choice((0.9, 1.1)),
            head_m=curve.head_m * chance.choice((0.9, 1.1)),
            efficiency=curve.efficiency * 0.9,
        )
        for unit, curve in curves.items()
    }
