"""The faults that diagnosis can name, and the mark that each leaves on the plant's equations."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from controller.monitor.balance import Balance
from controller.plant.plant import Plant
from controller.plant.signals import channel_of, role_of

FAULT_CODES = frozenset(
    {
        "blocked-intake",
        "air-in-pipe",
        "leaking-bypass",
        "impeller-damage",
        "debris",
        "slipping-belt",
        "inlet-obstructed",
        "load-changed",
        "sensor-drift",
        "sensor-frozen",
    }
)
"""Findings during which no baseline should be taken."""
# What readings that swing, or a forebay drawn low, count for air.
_SIGNS_OF_AIR = 100.0


@dataclass(frozen=True)
class Cause:
    code: str
    subject: str
    name: str
    advice: str
    effects: Mapping[str, tuple[float, float]]
    """Quantity of `balance` -> its change for a fault of size 1, and the doubt about that."""
    odds: float = 1.0
    """How likely it is beside the others. This orders causes that look alike."""
    either_way: bool = False

    @property
    def key(self) -> tuple[str, str]:
        return self.code, self.subject


def _of_waterway(plant: Plant) -> Iterator[Cause]:
    if plant.dispatch.downstream_head_m:
        name, advice = "a blocked strainer or main", "Check the strainer and the valves upstream."
    else:
        name = "a blocked trash rack or penstock"
        advice = "Clear the trash rack. If it is clean, look for a part-shut valve or silt."
    yield Cause("blocked-intake", "", name, advice, {"penstock": (1, 0)}, odds=3)
    if plant.bypass or len(plant.units) > 1:
        valve = "bypass" if plant.bypass else "valve of an idle unit"
        yield Cause(
            "leaking-bypass",
            "",
            f"a leaking {valve}",
            f"See whether water runs out behind the shut {valve}; work it to clear its seat. "
            "If it is dry, walk the pipe below the flow meter.",
            {"leak": (1, 0)},
            odds=2,
        )


def _of_air(running: tuple[str, ...], signs_of_air: bool) -> Iterator[Cause]:
    """A still pocket only narrows the pipe. Bubbles also spoil every machine, but never quietly."""
    advice = "Look for a whirlpool at the intake, and bleed the pipe's air valves."
    odds = _SIGNS_OF_AIR if signs_of_air else 0.5
    yield Cause("air-in-pipe", "", "air in the pipe", advice, {"penstock": (1, 0)}, odds)
    if signs_of_air:
        effects = {f"{unit_id}.power": (-1.0, 0.0) for unit_id in running}
        effects |= {f"{unit_id}.swallow": (-0.3, 0.3) for unit_id in running}
        effects["penstock"] = (0.3, 0.4)
        yield Cause("air-in-pipe", "", "air in the pipe", advice, effects, odds)


def _of_all_units(running: tuple[str, ...]) -> Iterator[Cause]:
    """Silt wears every machine alike."""
    if len(running) > 1:
        effects = {f"{unit_id}.power": (-1.0, 0.2) for unit_id in running}
        effects |= {f"{unit_id}.swallow": (0.6, 0.3) for unit_id in running}
        name = "worn impellers in all the running units"
        advice = "Check the silt trap. Stop, lock out, and measure the gaps at the wear rings."
        yield Cause("impeller-damage", "", name, advice, effects, odds=0.3)


def _has_belt(plant: Plant, unit_id: str) -> bool:
    unit = plant.units[unit_id]
    shaft = plant.shafts[unit.shaft]
    geared = abs(unit.speed_rad_s / shaft.rated_speed_rad_s - 1) > 0.01
    watched = bool(unit.inputs.speed and shaft.inputs.speed)
    return geared or watched or len(plant.units_on(unit.shaft)) > 1


def _of_unit(plant: Plant, unit: str) -> Iterator[Cause]:
    swallow, power = f"{unit}.swallow", f"{unit}.power"
    inspect = f"Stop, lock out and open {unit}"
    name = f"a worn or broken impeller in {unit}"
    advice = f"{inspect}: check the vanes, and the gap at the wear rings."
    # Worn rings let water past the impeller. A chipped vane or shroud only costs efficiency, but
    # with whole vanes gone the flow falls too: at Ambootia by 13 %, for 22 % of power (Singh 2005).
    for effects, odds in (
        ({power: (-1.0, 0.0), swallow: (0.6, 0.3)}, 1.0),
        ({power: (-1.0, 0.0), swallow: (0.0, 0.1)}, 1.0),
        ({power: (-1.0, 0.0), swallow: (-0.55, 0.1)}, 1.5),
    ):
        yield Cause("impeller-damage", unit, name, advice, effects, odds)
    advice = f"{inspect}: look for sticks, stones or plastic at the impeller's rim."
    # It either stops up some passages, or throttles them all.
    for effects, odds in (
        ({power: (-1.0, 0.0), swallow: (-0.9, 0.1)}, 1.5),
        ({f"{unit}.choke": (1.0, 0.0)}, 0.2),
    ):
        yield Cause("debris", unit, f"debris in {unit}", advice, effects, odds)
    if _has_belt(plant, unit):
        yield Cause(
            "slipping-belt",
            unit,
            f"a slipping belt on {unit}",
            f"Stop and lock out, then check the belt of {unit} for slack, heat, dust and oil.",
            {f"{unit}.slip": (1, 0)},
            odds=1.5,
        )
    if plant.units[unit].inlet:
        yield Cause(
            "inlet-obstructed",
            unit,
            f"an obstructed inlet valve on {unit}",
            f"Check that the inlet valve of {unit} is as far open as it shows, and is clear.",
            {f"{unit}.valve": (10, 0)},
            odds=0.3,
        )


def _of_measurement(plant: Plant, signal: str) -> Cause:
    owner = signal.rpartition(".")[0]
    if signal not in plant.input_bindings:
        advice = "Check the driven pump: its suction, its valves and its bearings."
        effects = {f"{owner}.load": (1.0, 0.0)}
        name = "a change in the driven pump"
        return Cause("load-changed", owner, name, advice, effects, either_way=True)
    return Cause(
        "sensor-drift",
        signal,
        f"drift of the {sensor_name(signal)}",
        f"Compare the {sensor_name(signal)} with a hand instrument.",
        {f"{signal}.gain": (1, 0)},
        odds=0.15 if role_of(signal) == "speed" else 0.5,
        either_way=True,
    )


def sensor_name(signal: str) -> str:
    label, _, owner = channel_of(signal).label.lower().partition(", ")
    return f"{label} sensor of {owner}" if owner else f"{label} sensor"


def possible_causes(balance: Balance, signs_of_air: bool = False) -> list[Cause]:
    plant = balance.plant
    return [
        *_of_waterway(plant),
        *_of_air(balance.running, signs_of_air),
        *_of_all_units(balance.running),
        *(cause for unit_id in balance.running for cause in _of_unit(plant, unit_id)),
        *(_of_measurement(plant, signal) for signal in balance.measured),
    ]
