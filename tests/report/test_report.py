import math
from xml.etree import ElementTree

from hypothesis import given
from hypothesis import strategies as st

from controller.report.chart import Chart, axis_ticks
from controller.report.page import Page

HOSTILE = '<script>"&'


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5))
def test_a_few_ticks_span_the_values(values):
    ticks = axis_ticks(values)
    slack = 1e-6 * (ticks[-1] - ticks[0])
    assert 2 <= len(ticks) <= 9
    assert ticks[0] - slack <= min(values) and max(values) <= ticks[-1] + slack


def test_a_long_line_is_thinned_but_keeps_its_peak():
    points = [(float(i), 100.0 if i == 12345 else 0.0) for i in range(50_000)]
    svg = Chart("t", "x", "y").line("", points).svg()
    assert len(svg) < 40_000
    assert ">100</text>" in svg


def test_text_stays_text_and_gaps_are_left_out():
    chart = Chart(HOSTILE, HOSTILE, HOSTILE).band(HOSTILE, [(0, 0, 1), (1, 1, 2)])
    chart.line(HOSTILE, [(0, 1), (1, math.nan), (2, 3)]).limit(HOSTILE, 5)
    chart.points(HOSTILE, [(1, 1)], x_errors=[0.1], y_errors=[math.inf])
    assert ElementTree.fromstring(chart.svg()).get("aria-label") == HOSTILE
    assert "nan" not in chart.svg()
    page = Page(HOSTILE).heading(HOSTILE).paragraph(HOSTILE).verdict(HOSTILE)
    assert "<script" not in page.table([HOSTILE], [[HOSTILE]]).charts(chart).html()
