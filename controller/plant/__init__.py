"""The plant file, device profiles, units, and the records that every layer shares."""
