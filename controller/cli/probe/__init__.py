"""The parts of `patctl probe`."""
