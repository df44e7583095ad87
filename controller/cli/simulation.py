"""Builds a simulator for a plant file. Only plain numbers cross from the controller's curves."""

from collections.abc import Mapping

from controller.model.all_sources import unit_curves
from controller.model.curve import Curve
from controller.plant.plant import Plant
from controller.plant.sections.simulator import Simulator
from firmware_sim.physics.machine import Machine
from firmware_sim.simulator import PlantSimulator
from firmware_sim.steady import SteadySimulator


def real_machines(plant: Plant, curves: Mapping[str, Curve] | None = None) -> dict[str, Machine]:
    """Each unit's curve, moved as [simulator.machines] says."""
    machines = {}
    for unit_id, curve in (curves or unit_curves(plant)).items():
        d, e, f, cubic = curve.torque_terms
        machine = Machine(
            curve.flow_m3_s,
            curve.head_m,
            curve.efficiency,
            curve.speed_rad_s,
            head_forms=(curve.head_terms,),
            torque_forms=((d, e, f),),
            cubic_torque=cubic,
            stages=plant.units[unit_id].machine.stages,
        )
        if real := plant.simulator.machines.get(unit_id):
            machine = machine.scaled(real.flow, real.head, real.efficiency)
        machines[unit_id] = machine
    return machines


def _with_settings(plant: Plant, settings: Mapping[str, object]) -> Plant:
    if unknown := settings.keys() - Simulator.model_fields.keys():
        raise TypeError(f"not a field of [simulator]: {', '.join(sorted(unknown))}")
    return plant.changed(simulator=plant.simulator.model_copy(update=settings))


def make_simulator(
    plant: Plant, seed: int = 0, machines: Mapping[str, Machine] | None = None, **settings: object
) -> PlantSimulator:
    """`settings` replace fields of [simulator], in SI: `stream_m3_s=0.12`, `noise=0`."""
    plant = _with_settings(plant, settings)
    return PlantSimulator(plant, machines or real_machines(plant), seed)


def make_steady_simulator(
    plant: Plant, seed: int = 0, machines: Mapping[str, Machine] | None = None, **settings: object
) -> SteadySimulator:
    """The same plant without transients."""
    plant = _with_settings(plant, settings)
    return SteadySimulator(plant, machines or real_machines(plant), seed)
