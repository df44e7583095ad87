"""How a benchmark takes --quick, and sets its results against their targets."""

import argparse


def is_quick(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true")
    return parser.parse_args().quick


def report(rows):
    """Prints each result as it comes, and returns the exit code."""
    print(f"{'':48}{'result':>12}{'baseline':>10}{'target':>8}")
    missed = False
    for what, result, unit, baseline, target in rows:
        is_miss = target is not None and result > target
        shown = ["" if each is None else f"{each:.0f}" for each in (baseline, target)]
        verdict = "  MISSED" if is_miss else ""
        print(f"{what:48}{result:8.1f} {unit:3}{shown[0]:>10}{shown[1]:>8}{verdict}", flush=True)
        missed |= is_miss
    return int(missed)


def verdict(checks):
    """Prints whether each is met, and returns the exit code."""
    for text, is_met in checks.items():
        print(f"{'met' if is_met else 'MISSED':7}{text}")
    return 0 if all(checks.values()) else 1
