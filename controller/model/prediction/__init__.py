"""The turbine that a pump will make, from its data sheet."""
