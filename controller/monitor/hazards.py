"""Ways of running that harm a sound machine: cavitation and motoring."""

from collections.abc import Iterator

from controller.model.cavitation import unit_cavitation
from controller.monitor.expectation import Expectation, expectations
from controller.monitor.findings import Finding, daily_loss
from controller.monitor.instruments import outlet_head_m
from controller.monitor.steady import Window
from controller.monitor.tolerances import Reference
from controller.plant.records import Condition

# Power drawn, over the best point's, that counts as motoring: by a meter, a baseline, a prediction.
_METERED, _TESTED, _PREDICTED = 0.005, 0.02, 0.12


def _finding(code: str, subject: str, message: str, advice: str, loss_w: float) -> Finding:
    condition = Condition(code, subject, "alarm", f"{message} {daily_loss(loss_w)}", advice)
    return Finding(condition, ((code, subject),), loss_w)


def _cavitation(
    reference: Reference, unit_id: str, point: Expectation, outlet_m: float
) -> Iterator[Finding]:
    curve = reference.curves[unit_id]
    suction = unit_cavitation(
        reference.plant, unit_id, curve, point.flow_m3_s, point.head_m, point.speed_rad_s, outlet_m
    )
    if suction.verdict == "cavitating":
        yield _finding(
            "cavitation-risk",
            unit_id,
            f"{unit_id} has {suction.available_m:.1f} m of suction head at its outlet and needs at"
            f" least {suction.least_m:.1f} m. Likely cause: too much flow or speed for its height"
            " above the tailwater. Cavitation eats the impeller before it costs any power.",
            f"Listen for a sound like gravel. Throttle {unit_id}, or raise the tailwater.",
            0.0,
        )


def _drawn_w(
    reference: Reference, window: Window, unit_id: str, point: Expectation | None
) -> float | None:
    plant, best_w = reference.plant, reference.curves[unit_id].power_w
    shaft_id = plant.units[unit_id].shaft
    meter = window.averages.get(f"{shaft_id}.power")
    if meter and meter.mean < -_METERED * best_w:
        return -meter.mean / sum(plant.units[u].shaft == shaft_id for u in window.running)
    if point is None or (
        meter and sum(plant.units[u].shaft == shaft_id for u in window.running) < 2
    ):
        return None
    # The others on its shaft can drive it without the meter turning backwards.
    limit = _TESTED if unit_id in reference.calibrations else _PREDICTED
    drawn_w = -point.shaft_power_w
    return drawn_w * plant.shafts[shaft_id].efficiency if drawn_w > limit * best_w else None


def hazards(reference: Reference, window: Window) -> Iterator[Finding]:
    seen = window.observation
    expected = expectations(reference.plant, reference.curves, seen)
    for unit_id in window.running:
        if point := expected.get(unit_id):
            outlet_m = outlet_head_m(reference.plant, seen.values)
            yield from _cavitation(reference, unit_id, point, outlet_m)
        if drawn_w := _drawn_w(reference, window, unit_id, point):
            yield _finding(
                "motoring",
                unit_id,
                f"{unit_id} is drawing {drawn_w / 1000:.2g} kW instead of giving power."
                " Likely cause: too little water or head for its speed.",
                f"Open the inlet of {unit_id} further, or stop it.",
                drawn_w,
            )
