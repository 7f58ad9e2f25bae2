import numpy as np

from benchmarks.families import large
from ddgpu import Model
from ddgpu.engines.local import plans
from ddgpu.engines.local.choices import into_choices
from ddgpu.engines.local.greedy import first_point
from ddgpu.engines.local.pieces import into_pieces
from ddgpu.search.engine import Resources
from ddgpu.search.run import Run
from ddgpu.search.tactics import Tactics
from ddgpu.structure import analyse


def started(model, backend="native", seed=0, run=None):
    (plan,) = plans(analyse(model), Tactics())
    return plan.start(run or Run(model), Resources(backend, 1, seed=seed))


def searched(model, work, backend="native", seed=0):
    engine = started(model, backend, seed)
    engine.advance(work)
    return engine.run


def finished(steps):
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def choices_of(context, model):
    """A model's choices, and a first point of them."""
    pieces, rows = finished(into_pieces(model))
    choices = finished(into_choices(rows, pieces.weights[pieces.column] * pieces.amount))[0]
    return choices, finished(first_point(context, choices))


def mixed_model(seed):
    """A few exactly-one, at-most-one and general rows around a planted point, in any wording."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 12))
    x, rows = np.zeros(n), []
    for members in np.array_split(rng.permutation(n), rng.integers(2, 5)):
        x[members[0]] = 1
        if rng.random() < 0.7:
            rows.append((np.isin(np.arange(n), members) * rng.choice([1, 3]), rng.integers(2)))
    rows = [(a, a @ x * is_exact, a @ x) for a, is_exact in rows]
    for _ in range(rng.integers(1, 5)):
        a = rng.integers(-3, 9, n) * (rng.random(n) < 0.6) / 2
        rows.append((a, a @ x - rng.choice([0, 2, 99]), a @ x + rng.choice([-0.5, 0, 1, 3])))
    A, lower, upper = map(np.array, zip(*rows, strict=True))
    c = rng.integers(-9, 20, n) * rng.choice([1, 0.1, np.pi]) + rng.random(n) * rng.integers(2)
    model = Model.from_arrays(c, A, np.minimum(lower, upper), upper, 0, 1, maximize=seed % 2)
    return large.reworded(model, seed)
