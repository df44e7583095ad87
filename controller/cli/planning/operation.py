"""The best use of one flow, and the operating table for every flow."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

from controller.cli.planning.answer import Answer
from controller.model.curve import Curve
from controller.model.planning.allocation import Allocator, Use
from controller.model.planning.alternatives import as_it_is
from controller.model.planning.search import first_true
from controller.plant.plant import Plant
from controller.plant.quantities import RAD_S_PER_RPM
from controller.report.chart import Chart, axis_ticks

_PLOTTED_FLOWS = 160


def ceiling_m3_s(allocator: Allocator) -> float:
    """A little more than the plant can take."""
    flows = (allocator.full(units).flow_m3_s for units in allocator.sets(allocator.plant.units))
    return 1.1 * max(flows) or 1e-3


def _unit_documents(allocator: Allocator, use: Use) -> dict[str, dict[str, float]]:
    head_m, documents = use.allocation.branch_head_m, {}
    for unit, opening in allocator.openings(use.allocation).items():
        duty, flow_m3_s = allocator.duties[unit], use.allocation.flows_m3_s[unit]
        speed_rad_s = duty.speed_rad_s(flow_m3_s, head_m)
        documents[unit] = {
            "flow_m3_s": flow_m3_s,
            "head_m": duty.curve.head_at(flow_m3_s, speed_rad_s),
            "speed_rpm": speed_rad_s / RAD_S_PER_RPM,
            "shaft_power_kw": duty.power_w(flow_m3_s, head_m) / 1000,
            "efficiency": duty.curve.efficiency_at(flow_m3_s, speed_rad_s),
            "inlet_opening": opening,
        }
    return documents


def _document(allocator: Allocator, available_m3_s: float, use: Use) -> dict[str, Any]:
    return {
        "available_flow_m3_s": available_m3_s,
        "flow_m3_s": min(use.flow_m3_s, available_m3_s),
        "shaft_power_kw": use.shaft_power_w / 1000,
        "output_kw": use.output_w / 1000,
        "drawdown_m": use.drawdown_m,
        "units": _unit_documents(allocator, use),
    }


def _litres(flow_m3_s: float) -> str:
    return f"{flow_m3_s * 1000:.1f}"


def best_use(plant: Plant, curves: Mapping[str, Curve], flow_m3_s: float) -> Answer:
    allocator, use_of = Allocator(plant, curves), as_it_is(plant, curves).use
    use = use_of(flow_m3_s)
    document = _document(allocator, flow_m3_s, use)
    rows = [
        [
            unit,
            f"{point['inlet_opening']:.0%} open",
            _litres(point["flow_m3_s"]),
            f"{point['head_m']:.1f}",
            f"{point['speed_rpm']:.0f}",
            f"{point['shaft_power_kw']:.1f}",
            f"{point['efficiency']:.1%}",
        ]
        for unit, point in document["units"].items()
    ]
    rest = "passes the bypass" if plant.dispatch.downstream_head_m else "is left over"
    notes = [
        f"{use.shaft_power_w / 1000:.1f} kW at the shafts and {use.output_w / 1000:.1f} kW"
        f" delivered, from {_litres(document['flow_m3_s'])} l/s;"
        f" {_litres(flow_m3_s - document['flow_m3_s'])} l/s {rest}."
        if rows
        else "No unit in service gives power from that flow."
    ]
    if use.drawdown_m is not None:
        notes.append(
            f"Those are means over bursts that draw the forebay down {use.drawdown_m:.2f} m."
        )
    header = ["Unit", "Inlet", "Flow, l/s", "Head, m", "rpm", "Shaft, kW", "Efficiency"]
    title = f"{plant.name}: the best use of {flow_m3_s * 1000:g} l/s"
    charts = [_chart(use_of, ceiling_m3_s(allocator))]
    return Answer(title, document, header, rows, notes, charts)


def _flows_to_plot(top_m3_s: float) -> list[float]:
    return [top_m3_s * index / _PLOTTED_FLOWS for index in range(_PLOTTED_FLOWS + 1)]


def _chart(use: Callable[[float], Use], top_m3_s: float) -> Chart:
    flows = _flows_to_plot(top_m3_s)
    chart = Chart("Power from the available flow", "Available flow, l/s", "Power, kW")
    chart.line("At the shafts", ((q * 1000, use(q).shaft_power_w / 1000) for q in flows))
    return chart.line("Delivered", ((q * 1000, use(q).output_w / 1000) for q in flows))


def _thresholds_m3_s(use: Callable[[float], Use], top_m3_s: float) -> list[float]:
    """The flows from which another set is best."""

    def threshold_m3_s(low: float, high: float) -> float:
        before = use(low).allocation.units
        return first_true(lambda flow: use(flow).allocation.units != before, low, high, steps=8)

    return [
        threshold_m3_s(low, high)
        for low, high in pairwise(_flows_to_plot(top_m3_s)[::2])
        if use(low).allocation.units != use(high).allocation.units
    ]


def operating_table(plant: Plant, curves: Mapping[str, Curve]) -> Answer:
    allocator, use = Allocator(plant, curves), as_it_is(plant, curves).use
    top_m3_s = ceiling_m3_s(allocator)
    ticks = axis_ticks([0.0, top_m3_s * 1000 / 3])
    step_m3_s = (ticks[1] - ticks[0]) / 1000
    flows = [step_m3_s * index for index in range(1, int(top_m3_s / step_m3_s) + 2)]
    documents = [_document(allocator, flow_m3_s, use(flow_m3_s)) for flow_m3_s in flows]
    changes = {flow: use(flow).allocation.units for flow in _thresholds_m3_s(use, top_m3_s)}
    rows = [
        [
            f"{row['available_flow_m3_s'] * 1000:g}",
            ", ".join(f"{u} {p['inlet_opening']:.0%}" for u, p in row["units"].items()) or "none",
            "" if row["drawdown_m"] is None else f"{row['drawdown_m']:.2f}",
            _litres(row["flow_m3_s"]),
            f"{row['shaft_power_kw']:.1f}",
            f"{row['output_kw']:.1f}",
        ]
        for row in documents
    ]
    header = ["Flow, l/s", "Units and inlets", "Drawdown, m", "Used, l/s", "Shaft, kW", "Delivered"]
    if not any(row[2] for row in rows):
        for row in (header, *rows):
            del row[2]
    notes = [
        f"From {_litres(flow_m3_s)} l/s: {' + '.join(units) or 'none'}"
        for flow_m3_s, units in changes.items()
    ]
    return Answer(
        f"{plant.name}: operating table",
        {
            "table": documents,
            "changes": [{"from_flow_m3_s": q, "units": u} for q, u in changes.items()],
        },
        header,
        rows,
        notes,
        [_chart(use, top_m3_s)],
        [row["shaft_power_kw"] for row in documents],
    )
