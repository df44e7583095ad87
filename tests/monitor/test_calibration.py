import pytest

from controller.monitor.calibration import interpolation_doubt

BENT = [[0.6, 0.0], [0.7, 0.03], [0.8, 0.03], [0.9, 0.03], [1.0, 0.03], [1.1, 0.03]]


@pytest.mark.parametrize(
    ("load", "doubt"),
    [
        (0.7, 0),
        (0.65, 0.0052),
        (0.75, 0.0052),
        (0.95, 0.0015),
        (0.55, 0.005),
        (0.1, 0.01),
        (1.3, 0),
    ],
)
def test_a_baseline_is_doubted_only_away_from_its_points_and_most_near_a_bend(load, doubt):
    assert interpolation_doubt(BENT, load, 0.0) == pytest.approx(doubt, abs=5e-5)


def test_too_few_points_to_show_a_bend_are_doubted_by_their_own_misfit():
    assert interpolation_doubt([[0.8, 1.03], [1.0, 1.03]], 0.8, 1.0) == pytest.approx(0.01)
    assert interpolation_doubt([], 0.9, 1.0) == 0
