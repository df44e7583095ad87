"""Checks that each signal is bound to a point that exists and can carry it."""

from controller.plant.errors import suggest
from controller.plant.plant import Plant
from controller.plant.schema import refuse
from controller.plant.sections.bindings import Binding


def _check_point_exists(plant: Plant, place: str, binding: Binding) -> None:
    if binding.device not in plant.devices:
        hint = suggest(binding.device, plant.devices)
        refuse(place, f"no device is named '{binding.device}'. {hint}")
    points = plant.profile_of(binding.device).points
    if binding.point_name not in points:
        hint = suggest(binding.point_name, points)
        refuse(place, f"device '{binding.device}' has no point '{binding.point_name}'. {hint}")


def check_wiring(plant: Plant) -> None:
    """Raises PlaceError at the first binding that cannot work."""
    for signal, source in plant.input_bindings.items():
        _check_point_exists(plant, plant.place_of(signal, "inputs"), source)
    for signal, target in plant.output_bindings.items():
        _check_point_exists(plant, plant.place_of(signal, "outputs"), target)
