"""The parts of `patctl commission`."""
