"""The tables of the plant file."""
