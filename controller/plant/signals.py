"""What each signal is: its dimension, its label, and its name and unit outside the program."""

from typing import NamedTuple

from controller.plant.plant import Plant
from controller.plant.quantities import RAD_S_PER_RPM

# Role -> (dimension, label). A signal is a role, or "<shaft or unit>.<role>".
ROLES: dict[str, tuple[str, str]] = {
    "head": ("head", "Head"),
    "flow": ("flow", "Flow"),
    "speed": ("speed", "Speed"),
    "power": ("power", "Power"),
    "forebay_level": ("head", "Forebay level"),
    "downstream_head": ("head", "Downstream head"),
    "import_power": ("power", "Power from the grid"),
    "ballast_power": ("power", "Ballast power"),
    "bypass_position": ("fraction", "Bypass opening"),
    "inlet_position": ("fraction", "Inlet opening"),
    "penstock_wet": ("contact", "Water in the penstock"),
    "emergency_stop": ("contact", "Emergency stop"),
    "permit_closed": ("contact", "Dead-man relay"),
    "breaker_closed": ("contact", "Load connected"),
    "grid_present": ("contact", "Grid present"),
    # Outputs
    "permit": ("contact", "Permit to run"),
    "bypass": ("fraction", "Bypass command"),
    "air_valve": ("contact", "Air valve command"),
    "brake_release": ("contact", "Brake held off"),
    "breaker": ("contact", "Breaker command"),
    "speed_reference": ("speed", "Speed command"),
    "inlet": ("fraction", "Inlet command"),
    # Derived by the monitor
    "inflow": ("flow", "Stream, estimated"),
    "shaft_power": ("power", "Shaft power"),
    "predicted_power": ("power", "Predicted power"),
    "predicted_flow": ("flow", "Predicted flow"),
    "trip_loss": ("power", "Power lost to a trip"),
    "spill_loss": ("power", "Power lost to spill"),
    "fault_loss": ("power", "Power lost to faults"),
    "running": ("contact", "Running"),
}

# Dimension -> (suffix of the published name, published unit, its size in SI).
_PUBLISHED = {
    "head": ("_m", "m", 1.0),
    "flow": ("_m3_s", "m3/s", 1.0),
    "speed": ("_rpm", "rpm", RAD_S_PER_RPM),
    "power": ("_kw", "kW", 1000.0),
    "fraction": ("_pct", "%", 0.01),
    "contact": ("", "", 1.0),
}

_PLANT_DERIVED = (
    "power",
    "flow",
    "predicted_power",
    "predicted_flow",
    "inflow",
    "trip_loss",
    "spill_loss",
    "fault_loss",
)
_UNIT_DERIVED = ("running", "head", "flow", "shaft_power", "predicted_power", "predicted_flow")


class Channel(NamedTuple):
    """A signal as the log, the API and MQTT show it: "main.speed" is `main.speed_rpm`."""

    key: str
    label: str
    unit: str
    si_per_unit: float

    def published(self, si_value: float | None) -> float | None:
        return None if si_value is None else float(f"{si_value / self.si_per_unit:.6g}")


def role_of(signal: str) -> str:
    return signal.rpartition(".")[2]


def dimension_of_signal(signal: str) -> str:
    return ROLES[role_of(signal)][0]


def channel_of(signal: str) -> Channel:
    owner, _, role = signal.rpartition(".")
    dimension, label = ROLES[role]
    suffix, unit, si_per_unit = _PUBLISHED[dimension]
    return Channel(signal + suffix, f"{label}, {owner}" if owner else label, unit, si_per_unit)


def logged_channels(plant: Plant) -> dict[str, Channel]:
    """What a sample holds, by signal: every input and what the monitor derives.

    "power" is the plant's total. Predicted power is shaft power for a unit; for the plant it is
    what "power" should read.
    """
    derived = [f"{unit_id}.{role}" for unit_id in plant.units for role in _UNIT_DERIVED]
    return {s: channel_of(s) for s in (*plant.input_bindings, *_PLANT_DERIVED, *derived)}
