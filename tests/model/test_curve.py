import json
from dataclasses import replace
from statistics import fmean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.model.band import estimate, flow_band_at_head, head_band
from controller.model.curve import Band, Curve, typical_elasticities, typical_elasticity_2
from controller.model.prediction import scores
from controller.model.prediction.default import default_curve
from controller.model.shapes import with_shape
from controller.plant.sections.machine import least_elasticity_2
from tests.model.measured import published_turbines


def typical(omega):
    return Curve.from_elasticities(0.1, 50.0, 0.75, 150.0, *typical_elasticities(omega))


curves = st.floats(0.02, 15).map(typical)


def test_coefficients_are_those_that_alatorre_frenk_tabulates():
    curve = published_turbines()["ALAT068"][1]
    flow, speed = 0.015, 100.0
    head_m = 30682 * flow**2 - 2.518 * flow * speed + 0.000333 * speed**2
    assert curve.head_at(flow, speed) == pytest.approx(head_m, rel=1e-3)
    torque_nm = 45358 * flow**2 - 1.911 * flow * speed
    assert curve.torque_at(flow, speed) == pytest.approx(torque_nm, rel=3e-3)


def test_runaway_from_pump_data_is_near_the_measured_one():
    turbines, ratios = published_turbines(), []
    for machine in scores.tested_machines():
        if measured := turbines[machine.name][0]["runaway_speed_ratio"]:
            curve = default_curve(machine.pump)
            ratios.append(curve.runaway(curve.head_m)[1] / curve.speed_rad_s / float(measured))
    assert len(ratios) > 20
    assert fmean(abs(ratio - 1) for ratio in ratios) < 0.07
    assert min(ratios) * 1.25 > 1


@given(curves, st.floats(0.5, 2), st.floats(0.2, 3))
def test_efficiency_peaks_at_the_best_point_at_any_speed(curve, load, ratio):
    moved = curve.at_speed(curve.speed_rad_s * ratio)
    assert curve.is_possible
    assert curve.efficiency_at(moved.flow_m3_s, moved.speed_rad_s) == pytest.approx(0.75)
    assert curve.efficiency_at(moved.flow_m3_s * load, moved.speed_rad_s) <= 0.75 + 1e-9


@given(curves, st.floats(0.7, 2), st.floats(0, 2000))
def test_flow_at_undoes_head_at(curve, load, loss):
    flow = curve.flow_m3_s * load
    assert curve.flow_at(curve.head_at(flow, 150) + loss * flow**2, 150, loss) == pytest.approx(
        flow
    )


@given(curves, st.floats(1, 200), st.floats(0, 2000))
def test_runaway_takes_all_the_head_and_gives_no_torque(curve, head_m, loss):
    flow, speed = curve.runaway(head_m, loss)
    assert curve.head_at(flow, speed) + loss * flow**2 == pytest.approx(head_m)
    assert curve.torque_at(flow, speed) == pytest.approx(0, abs=1e-6 * curve.torque_nm)


@given(st.floats(1.01, 9.9))
def test_the_least_second_elasticity_is_where_head_reaches_zero(e1):
    def is_possible(e2):
        return Curve.from_elasticities(0.1, 50, 0.75, 150, e1, e2).is_possible

    assert is_possible(least_elasticity_2(e1) * 1.001)
    assert not is_possible(least_elasticity_2(e1) * 0.999)
    assert is_possible(typical_elasticity_2(e1))


def test_a_curve_survives_json():
    curve = replace(typical(0.5), band=Band.from_logs(0.1, 0.2, 0.05, 0.9))
    assert Curve.from_json(json.loads(json.dumps(curve.to_json()))) == curve


def test_the_derakhshan_nourbakhsh_shape():
    curve = with_shape(typical(0.5), "derakhshan-nourbakhsh")
    assert curve.head_at(0.1, 150) == pytest.approx(50)
    assert curve.head_at(0.06, 150) == pytest.approx(50 * 0.57351 / 1.0129, rel=1e-4)
    assert curve.power_at(0.06, 150) == pytest.approx(curve.power_w * 0.21950 / 0.9967, rel=1e-4)
    assert curve.no_load_flow_at(150) == pytest.approx(0.0378, abs=1e-4)
    assert curve.runaway(50)[1] / 150 == pytest.approx(1.46, abs=0.01)
    assert 1 < curve.stall(50)[1] / curve.torque_nm < 2


def test_a_band_gives_back_its_own_factors():
    curve = replace(typical(0.5), band=Band((0.8, 1.25), (0.5, 2.0), (0.9, 1 / 0.9)))
    assert estimate(curve, lambda c: c.flow_m3_s) == pytest.approx((0.1, 0.08, 0.125))
    assert estimate(curve, lambda c: c.head_m) == pytest.approx((50, 25, 100), rel=0.01)


def test_doubt_along_the_curve_leaves_the_curve_certain():
    curve = typical(0.5)
    along = replace(curve, band=Band.from_logs(0.05, 0.05 * curve.elasticities[0], 0.01, 0.999))
    across = replace(along, band=replace(along.band, correlation=0.0))
    assert head_band(along, 0.1, 150).high < 50.5 < 54 < head_band(across, 0.1, 150).high


def test_a_head_too_low_for_any_flow():
    assert typical(0.5).flow_at(5, 150) is None
    assert flow_band_at_head(typical(0.5), 5, 150) == (0, 0, 0)
