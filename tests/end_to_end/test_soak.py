from tests import rewired
from tests.benchmarks.soak import soak


def test_a_minute_of_failures_around_the_plant_loses_nothing(tmp_path):
    soak(tmp_path, 1, *rewired.PATIENT)
