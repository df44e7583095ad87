"""The few sets of units that are worth working out in full within one control cycle."""

from itertools import product

from controller.control.dispatch.equipment import Equipment
from controller.control.dispatch.roster import Roster
from controller.model.planning.allocation import Units

_MOST_CANDIDATES = 7


def _twins_in_turn(
    equipment: Equipment, roster: Roster, available: frozenset[str], current: Units, now_s: float
) -> list[Units]:
    """Each group of twins, with the one to use first at its head."""

    def turn(unit: str) -> tuple[bool, bool, float, str]:
        shaft = equipment.shaft_of[unit]
        # A shaft with several units restarts at any change, so staying on saves nothing there.
        stays_on = unit in current and len(equipment.plant.units_on(shaft)) == 1
        must_wait = not stays_on and roster.start_wait_s(equipment, current, (unit,), now_s) > 0
        return not stays_on, must_wait, roster.run_s[unit], unit

    groups: dict[str, Units] = {}
    for unit in sorted(available, key=turn):
        groups[equipment.kind_of[unit]] = (*groups.get(equipment.kind_of[unit], ()), unit)
    return list(groups.values())


def _most_promising(equipment: Equipment, sets: list[Units], flow_m3_s: float) -> list[Units]:
    """Ranks sets as if every unit gave its wide-open power, less a price for throttling."""
    allocator = equipment.allocator
    head_m = allocator.branch_head_m(min(flow_m3_s, equipment.max_flow_m3_s))
    wide_open = {unit: allocator.fill((unit,), 1e3, head_m) for unit in equipment.shaft_of}
    flows = {unit: point.flow_m3_s for unit, point in wide_open.items()}
    powers = {unit: point.shaft_power_w for unit, point in wide_open.items()}

    def promise_w(units: Units) -> float:
        taken_m3_s = sum(map(flows.__getitem__, units))
        excess = max(1 - flow_m3_s / taken_m3_s, 0.0) if taken_m3_s else 0.0
        return sum(map(powers.__getitem__, units)) * (1 - 2 * excess)

    return sorted(sets, key=promise_w, reverse=True)[: 3 if len(sets) > 63 else _MOST_CANDIDATES]


def candidate_sets(
    equipment: Equipment,
    roster: Roster,
    available: frozenset[str],
    current: Units,
    flow_m3_s: float,
    now_s: float,
) -> list[Units]:
    """One set for each mix of kinds of unit. Among twins, those with fewest hours are chosen."""
    groups = _twins_in_turn(equipment, roster, available, current, now_s)
    most = equipment.settings.max_units or len(available)
    heads = [[group[:count] for count in range(len(group) + 1)] for group in groups]
    mixes = (sum(parts, ()) for parts in product(*heads))
    sets = [mix for mix in mixes if 0 < len(mix) <= most]
    if len(sets) > _MOST_CANDIDATES:
        sets = _most_promising(equipment, sets, flow_m3_s)
    current_kinds = equipment.kinds(current)
    others = [tuple(sorted(units)) for units in sets if equipment.kinds(units) != current_kinds]
    return sorted([current, *others] if current else others, key=len)


def twin_variants(
    equipment: Equipment, available: frozenset[str], sets: list[Units]
) -> list[Units]:
    """Those sets with one unit exchanged for its twin, as twins on paper may not be alike."""
    variants = {
        tuple(sorted({*units, twin} - {unit}))
        for units in sets
        for unit in units
        for twin in equipment.twins[unit]
        if twin in available and twin not in units
    }
    return sorted(variants.difference(sets))[: max(_MOST_CANDIDATES - len(sets), 0)]


def relieved(
    equipment: Equipment, roster: Roster, available: frozenset[str], units: Units
) -> Units:
    """`units`, with one that is far ahead in hours handing over to an idle twin."""
    for unit, twin in product(units, sorted(available.difference(units))):
        lead_s = roster.run_s[unit] - roster.run_s[twin]
        is_twin = equipment.kind_of[unit] == equipment.kind_of[twin]
        if is_twin and lead_s >= equipment.settings.rotate_after_s:
            swapped = tuple(sorted({*units, twin} - {unit}))
            if not equipment.breaks_supply(units, swapped):
                return swapped
    return units
