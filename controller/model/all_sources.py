"""Each unit's curve from any source that the plant file can name. Not for the control process."""

from controller.model.curve import Curve
from controller.model.sources import light_curves
from controller.plant.plant import Plant


def unit_curves(plant: Plant) -> dict[str, Curve]:
    """Every unit's curve, at its running speed."""
    curves = light_curves(plant)
    assert curves is not None
    return curves
