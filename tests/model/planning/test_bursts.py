import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.model.planning.bursts import Bursts

# The example of Alatorre-Frenk (1994): ε = 0.7, θ_U = 0.045, θ_S = 0.05.
EXAMPLE = Bursts(area_m2=30.0, head_m=20.0, rated_flow_m3_s=0.1, elasticity=0.7, waste_m=0.1)
DRAWDOWN_M = 0.9


@pytest.mark.parametrize("phi", [0.1, 0.5, 0.9, 0.96])
def test_equations_16_to_18_agree_with_integrating_a_cycle(phi):
    inflow_m3_s, steps = phi * 0.1, 4000
    running_s = energy = 0.0
    for step in range(steps):
        fall_m = DRAWDOWN_M * (step + 0.5) / steps
        flow_m3_s = 0.1 * (1 - 0.7 * fall_m / 20)
        step_s = 30 * DRAWDOWN_M / steps / (flow_m3_s - inflow_m3_s)
        running_s += step_s
        energy += flow_m3_s / 0.1 * (1 - fall_m / 20) * step_s
    mean = energy / (running_s + 30 * 1.0 / inflow_m3_s)
    assert EXAMPLE.running_time_s(inflow_m3_s, DRAWDOWN_M) == pytest.approx(running_s, rel=1e-4)
    assert EXAMPLE.power_ratio(inflow_m3_s, DRAWDOWN_M) == pytest.approx(mean, rel=1e-4)


def test_it_sticks_above_the_critical_flow():
    critical_m3_s = 0.1 * (1 - 0.7 * 0.045)
    assert EXAMPLE.running_time_s(critical_m3_s - 1e-5, DRAWDOWN_M) < math.inf
    assert EXAMPLE.running_time_s(critical_m3_s + 1e-5, DRAWDOWN_M) == math.inf
    assert EXAMPLE.power_ratio(0.098, DRAWDOWN_M) == pytest.approx(0.98 * (1 - 0.02 / 0.7))


@given(st.floats(0.02, 1.1))
def test_the_chosen_drawdown_is_as_good_as_any(phi):
    bursts = EXAMPLE._replace(most_drawdown_m=3.0)
    searched = max(bursts.power_ratio(phi * 0.1, step / 100) for step in range(1, 301))
    assert bursts.best_power_ratio(phi * 0.1) >= 0.998 * searched


def test_the_drawdown_grows_to_keep_to_the_limit_on_starts():
    bursts = EXAMPLE._replace(most_drawdown_m=3.0, least_cycle_s=2400.0)
    drawdown_m = bursts.drawdown_m(0.05)
    cycle_s = bursts.running_time_s(0.05, drawdown_m) + bursts.filling_time_s(0.05, drawdown_m)
    assert drawdown_m > EXAMPLE.ideal_drawdown_m(0.05)
    assert cycle_s == pytest.approx(2400, rel=0.001)
