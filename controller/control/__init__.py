"""Protection, sequences and part-load strategies. No I/O and no clock."""
