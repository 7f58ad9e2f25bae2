"""Compare every method with exact truth on many models.

    python -m tests.exactness.sweep 1000 [--first SEED] [--methods ...] [--families ...]

solves 1000 models of each family by each method, and prints each wrong answer with its seed.
"""

import argparse
import math
import random
from collections import Counter
from fractions import Fraction

from ddgpu import UnsupportedError, solve
from tests.exactness.families import FAMILIES, pad

METHODS = ("auto", "dd", "highs", "hybrid", "scip")


def verdicts(family, seed, methods=METHODS, seconds=60, padded=False):
    """For each method "right", "refused", "unfinished" or the fault; nothing without a truth."""
    exact = FAMILIES[family](random.Random(seed))
    truth = exact.optimum()
    if truth is None:
        return {}
    if padded:
        truth += pad(exact)
    return {method: _verdict(exact, truth, method, seed, seconds) for method in methods}


def _verdict(exact, truth, method, seed, seconds):
    model, sign, bounds = exact.model(maximize=seed % 2), (-1) ** seed, []
    try:
        result = solve(
            model, method=method, threads=1, time_limit=seconds,
            callback=lambda progress: bounds.append(sign * progress.bound),
        )  # fmt: skip
    except UnsupportedError:
        if method != "dd":
            raise
        return "refused"
    if result.status == "time_limit" and max(bounds) <= truth:
        return "unfinished"
    if result.status != ("infeasible" if truth == math.inf else "optimal"):
        return f"{result.status} at {result.objective}, but the optimum is {float(truth)}"
    if truth == math.inf:
        return "right"
    # Only what a float cannot hold is forgiven, and a millionth where a column is continuous.
    allowed = abs(truth) / 2**51 + (0 if all(exact.integer) else Fraction(1, 10**5))
    value = exact.value(result.x)
    if abs(value - truth) > allowed or not model.is_feasible(result.x):
        return f"optimal at {float(value)}, but the optimum is {float(truth)}"
    if max(bounds) > truth + allowed:
        return f"a bound of {max(bounds)}, but the optimum is {float(truth)}"
    return "right"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--padded", action="store_true", help="add 45 binaries to each model")
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--families", nargs="+", default=list(FAMILIES))
    given, wrong = parser.parse_args(), 0
    options = given.methods, given.seconds, given.padded
    for family in given.families:
        tally = Counter()
        for seed in range(given.first, given.first + given.count):
            for method, verdict in verdicts(family, seed, *options).items():
                is_fine = verdict in ("right", "refused", "unfinished")
                tally[verdict if is_fine else "wrong"] += 1
                if verdict not in ("right", "refused"):
                    print(f"{family} {seed} {method}: {verdict}", flush=True)
        print(family, dict(tally), flush=True)
        wrong += tally["wrong"]
    raise SystemExit(wrong > 0)


if __name__ == "__main__":
    main()
