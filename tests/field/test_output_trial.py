"""`patctl test-outputs`, on a virtual clock."""

import io

import pytest

from controller.daemon.locks import lock_data_dir
from controller.daemon.state_file import StateFile
from tests.field.plants import INLET, PERCENT, full_plant, serial
from tests.field.rig import Rig
from tests.support import patctl

FEEDBACK = (INLET, f'{INLET}\ninputs.inlet_position = {{ point = "gauges.ch2", {PERCENT} }}')


@pytest.fixture
def stopped(monkeypatch, tmp_path):
    def make(*changes, **more):
        rig = Rig(monkeypatch, full_plant(tmp_path, changes=[FEEDBACK, *changes], **more))
        rig.devices.put(3, "holding", 0x1000, "0002" * 8)
        rig.devices.put(3, "input", 0, "2EE0 0FA0")

        def follow(seen):
            rig.devices.memory[3, "input", 1] = rig.devices.memory[4, "holding", 1] or 4000

        rig.devices.fault = follow
        rig.test = lambda *words: patctl(
            "test-outputs", rig.plant.path, "--data-dir", tmp_path / "data", "--json", *words
        )
        return rig

    return make


def verdicts(outcome):
    return {finding["subject"]: finding["verdict"] for finding in outcome.json["findings"]}


def assert_at_rest(rig):
    assert [rig.devices.memory[2, "coil", n] for n in range(3)] == [0, 0, 0]
    assert [rig.devices.memory[4, "holding", n] for n in range(2)] == [4000, 4000]


@pytest.mark.parametrize("more", [{}, {"bus": serial(), "dead_man_time_s": 1}])
def test_a_sound_plant_passes_and_is_left_at_rest(stopped, monkeypatch, more):
    rig = stopped(**more)
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n" * 6))
    outcome = rig.test()
    assert (outcome.exit_code, outcome.json["passed"], len(verdicts(outcome))) == (0, True, 6)
    assert "Did this brake lift" in outcome.err
    writes = rig.devices.writes()
    assert max(write.value for write in writes if write.unit == 4) == 7200
    assert [w.address for w in writes if w.value == 0xFF00] == [1]
    assert_at_rest(rig)


def test_what_nobody_saw_is_not_called_passed(stopped, monkeypatch):
    rig = stopped()
    outcome = rig.test("--yes", "--only", "main.brake_release")
    assert (outcome.json["passed"], *verdicts(outcome).values()) == (False, "unconfirmed")
    monkeypatch.setattr("sys.stdin", io.StringIO("y\nn\n"))
    assert rig.test("--only", "main.brake_release").exit_code == 1


def test_a_dead_controllers_commands_are_cleared_before_the_permit_is_given(stopped):
    rig = stopped()
    rig.devices.memory[2, "coil", 1] = 1
    rig.test("--yes", "--only", "permit")
    addresses = [write.address for write in rig.devices.writes() if write.unit == 2]
    assert addresses.index(1) < addresses.index(0x200)
    assert_at_rest(rig)


def test_a_timer_that_does_not_restart_fails_and_nothing_else_is_moved(stopped):
    rig = stopped()
    rig.devices.timer_restarts = False
    outcome = rig.test("--yes")
    assert outcome.exit_code == 1
    assert verdicts(outcome)["dead-man restarts"] == "failed"
    assert verdicts(outcome)["pat.inlet"] == "skipped"


def test_a_timer_that_never_drops_fails(stopped):
    rig = stopped()
    rig.devices.run_timers = lambda now_s: None
    assert verdicts(rig.test("--yes", "--only", "permit"))["dead-man drops"] == "failed"
    assert_at_rest(rig)


def test_a_valve_that_does_not_move_fails(stopped):
    rig = stopped()
    rig.devices.fault = lambda seen: None
    assert verdicts(rig.test("--yes", "--only", "pat.inlet")) == {"pat.inlet": "failed"}


def test_it_stops_when_the_shaft_begins_to_turn(stopped):
    rig = stopped()

    def turn(seen):
        if rig.devices.memory[2, "coil", 1]:
            rig.devices.put(1, "input", 0, f"{3000:08x}")

    rig.devices.fault = turn
    outcome = rig.test("--yes")
    assert verdicts(outcome)["main.brake_release"] == "failed"
    assert verdicts(outcome)["bypass"] == "skipped"
    assert_at_rest(rig)


def test_an_inlet_without_a_brake_is_opened_only_on_a_dry_pipe(stopped):
    rig = stopped(('outputs.brake_release = "relays.relay2"', ""))
    assert verdicts(rig.test("--yes", "--only", "pat.inlet")) == {"pat.inlet": "skipped"}
    assert not rig.devices.writes()
    assert rig.test("--yes", "--only", "pat.inlet", "--no-water").json["passed"]


def test_a_permit_that_alone_holds_back_a_machine_is_tried_only_on_a_dry_pipe(stopped):
    rig = stopped(('outputs.brake_release = "relays.relay2"', ""), (INLET, ""))
    assert set(verdicts(rig.test("--yes")).values()) == {"skipped"}
    assert not rig.devices.writes()


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ((1, "input", 1), 15000, "main.speed is 100% of rated"),
        ((1, "input", 0), None, "main.speed is missing"),
        ((2, "discrete", 0), 1, "main.breaker_closed is 1"),
        ((4, "holding", 1), 12000, "pat.inlet_position is 0.5"),
        ((2, "coil", 0), 1, "a controller may be running"),
    ],
)
def test_it_refuses_unless_the_plant_is_known_to_be_stopped(stopped, key, value, expected):
    rig = stopped()
    if value is None:
        rig.devices.fault = lambda seen: "mute" if seen.unit == key[0] else None
    rig.devices.memory[key] = value
    outcome = rig.test("--yes")
    assert (outcome.exit_code, rig.devices.writes()) == (2, [])
    assert expected in outcome.err


def test_it_refuses_beside_a_daemon_under_a_lock_out_and_without_an_answer(
    stopped, tmp_path, monkeypatch
):
    rig = stopped()
    monkeypatch.setattr("sys.stdin", io.StringIO(""))
    assert "give --yes" in rig.test().err
    with lock_data_dir(tmp_path / "data"):
        assert "another patctl" in rig.test("--yes").err
    state_file = StateFile(tmp_path / "data")
    state_file.save({"locked_out": True}, [])
    state_file.close()
    assert "locked out" in rig.test("--yes").err
    assert not rig.devices.writes()
