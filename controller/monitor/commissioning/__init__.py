"""Field tests: taking them, judging them, and turning them into baselines."""
