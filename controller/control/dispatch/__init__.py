"""Part-load strategies: which units should run, and how far open."""
