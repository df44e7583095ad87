"""The simulator against numbers that we did not produce."""

import pytest

from controller.plant.loading import load_plant
from firmware_sim.physics.measured import machine_from_points
from tests.firmware_sim import references
from tests.firmware_sim.references import altered, lone_unit, running, trace

SURGES = {case["case"]: case for case in references.rows("surge.csv")}
RUNAWAYS = {f"{case['unit']}-{case['case']}": case for case in references.runaway_cases()}


@pytest.mark.parametrize("name", SURGES)
def test_surge_agrees_with_tsnet(name):
    case = SURGES[name]
    heads_m, rise_m = references.surge_heads_m(case), float(case["rise_m"])
    assert max(heads_m) - heads_m[0] == pytest.approx(rise_m, rel=0.02)
    assert min(heads_m) == pytest.approx(float(case["min_head_m"]), abs=0.02 * rise_m)


@pytest.mark.parametrize(
    ("name", "peak_m", "lowest_m"),
    [("steel_linear_5s", 163.70, 138.20), ("pe_linear_20s", 89.86, 67.08)],
)
def test_closing_an_orifice_agrees_with_a_second_solver(name, peak_m, lowest_m):
    case = {key: float(text) for key, text in SURGES[name].items() if text[0].isdigit()}
    plant = lone_unit("pat1")
    plant = plant.changed(
        site=altered(plant.site, static_head_m=case["reservoir_head_m"]),
        penstock=altered(
            plant.penstock,
            loss_s2_m5=references.surge_loss_s2_m5(case),
            **{key: case[key] for key in ("length_m", "bore_m", "wave_speed_m_s")},
        ),
        bypass=altered(
            plant.bypass,
            loss_s2_m5=case["initial_head_m"] / case["flow_m3_s"] ** 2,
            characteristic="linear",
            stroke_time_s=case["tc_s"],
        ),
    )
    simulator = running(plant, {})
    simulator.command("bypass", 1)
    simulator.advance(120)
    simulator.reset_peaks()
    simulator.command("bypass", 0)
    simulator.advance(case["duration_s"])
    assert simulator.peaks.head_m == pytest.approx(peak_m, abs=0.3)
    assert simulator.peaks.lowest_head_m == pytest.approx(lowest_m, abs=0.3)


@pytest.mark.parametrize("name", RUNAWAYS)
def test_steady_runaway_agrees_with_the_design_study(name):
    published = RUNAWAYS[name]
    for key, value in references.steady_runaway(published).items():
        assert value == pytest.approx(float(published[key] or 0), rel=0.03), key


def test_in_time_the_rotor_settles_on_the_open_bypass_point():
    published = RUNAWAYS["PAT1-bypass_open"]
    for key, value in references.transient_runaway(published).items():
        assert value == pytest.approx(float(published[key]), rel=0.03), key


def test_with_the_bypass_shut_the_rotor_circles_its_runaway_point():
    simulator = running(lone_unit("pat1"), friction=0)
    simulator.inject({"kind": "load-loss"})
    simulator.advance(30)
    flows_m3_s, speeds_rad_s = trace(simulator, "flow", 20), trace(simulator, "pat1.speed", 20)
    assert min(flows_m3_s) < 0.0685 < max(flows_m3_s)
    assert min(speeds_rad_s) < 1815 * references.RAD_S_PER_RPM < max(speeds_rad_s)


@pytest.mark.parametrize("delay_s", references.BRAKE_CASES)
def test_braking_agrees_with_a_separate_solver(delay_s):
    simulator, start = references.braked_rejection(delay_s)
    speed_pct, head_m = references.BRAKE_CASES[delay_s]
    assert start == pytest.approx((0.1382, 87.2), rel=0.001)
    assert 100 * simulator.peaks.speed_ratio == pytest.approx(speed_pct, abs=2)
    assert simulator.peaks.head_m == pytest.approx(head_m, abs=2)
    assert simulator.is_stopped


@pytest.mark.parametrize(
    ("inflow_ratio", "is_transient"), [(0.2, False), (0.5, False), (0.8, False), (0.5, True)]
)
def test_a_siphon_gives_the_mean_power_of_equation_18(inflow_ratio, is_transient):
    simulated, published = references.siphon_power_ratios(inflow_ratio, is_transient)
    assert simulated == pytest.approx(published, rel=0.03)


@pytest.mark.parametrize(
    ("machine_id", "tolerance"),
    [("ALAT068", 0.02), ("KNAP063", 0.02), ("MIYA348", 0.04), ("SWAN274", 0.06)],
)
def test_a_measured_machine_passes_through_its_points(machine_id, tolerance):
    points = references.points_of(machine_id)
    machine = machine_from_points(points)
    for flow_m3_s, head_m, speed_rad_s, torque_nm in points:
        rated_nm = machine.torque_nm * head_m / machine.head_m
        assert machine.head_at(flow_m3_s, speed_rad_s) == pytest.approx(head_m, rel=tolerance)
        assert machine.torque_at(flow_m3_s, speed_rad_s) == pytest.approx(
            torque_nm, abs=tolerance * rated_nm
        )


@pytest.mark.parametrize("machine_id", ["ALAT068", "KNAP063", "MIYA348"])
def test_a_measured_machine_runs_from_its_stall_point_to_its_runaway_point(machine_id):
    stall, *_, runaway = points = references.points_of(machine_id)
    machine = machine_from_points(points)
    plant = lone_unit(
        "pat1", speed_rad_s=machine.speed_rad_s, manifold_loss_s2_m5=1e-6, draft_tube_loss_s2_m5=0
    )
    shaft = plant.shafts["main"]
    inertia_kg_m2 = machine.torque_nm * machine.speed_rad_s / shaft.rated_speed_rad_s**2
    brake = altered(shaft.brake, torque_nm=20 * machine.torque_nm)
    plant = plant.changed(
        site=altered(plant.site, static_head_m=runaway.head_m),
        penstock=altered(plant.penstock, length_m=20, bore_m=1.0, loss_s2_m5=0),
        shafts={"main": altered(shaft, inertia_kg_m2=inertia_kg_m2, brake=brake)},
    )
    simulator = running(plant, machines={"pat1": machine}, friction=0)
    simulator.inject({"kind": "load-loss"})
    simulator.command("main.brake_release", 0)
    simulator.advance(10)
    stall_m3_s = stall.flow_m3_s * (runaway.head_m / stall.head_m) ** 0.5
    assert simulator.is_stopped
    assert simulator.true_value("flow") == pytest.approx(stall_m3_s, rel=0.03)

    simulator.command("main.brake_release", 1)
    simulator.advance(30)
    assert simulator.true_value("pat1.speed") == pytest.approx(runaway.speed_rad_s, rel=0.03)
    assert simulator.true_value("flow") == pytest.approx(runaway.flow_m3_s, rel=0.03)


def test_full_load_is_that_of_the_design_study():
    simulator = running(load_plant("ambootia"), {"pat1": 1.0, "pat2": 1.0})
    assert simulator.true_value("flow") == pytest.approx(0.236, rel=0.015)
    assert simulator.true_value("shaft_power") == pytest.approx(120.6e3, rel=0.015)
