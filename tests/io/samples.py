"""One small file per format, random models, and ways to compare and solve models."""

import numpy as np
import pyscipopt
from scipy.optimize import Bounds, LinearConstraint, milp

from ddgpu.model import GraphModel, Model

INF = np.inf

LP = """\\ what to pack
Maximize
 use: 5 rope + 4 tent + 3 lamp
Subject To
 load: 2 rope + 3 tent + lamp <= 4
 room: rope + lamp <= 1
Bounds
 0 <= lamp <= 1
General
 lamp
Binary
 rope tent
End
"""
MPS = """* how many to buy
NAME order
OBJSENSE MAX
ROWS
 N use
 L cost
 G need
COLUMNS
 m 'MARKER' 'INTORG'
 bolts use 4 cost 3
 bolts need 1
 m 'MARKER' 'INTEND'
 glue cost 1.5
RHS
 b cost 11 need 1
RANGES
 r need 25
BOUNDS
 UP b bolts 10
ENDATA
"""
OPB = """* #variable= 3 #constraint= 2
min: +4 x1 +3 x2 +2 x3 ;
+1 x1 +1 x2 >= 1 ;
+1 x2 -1 ~x3 >= 0 ;
"""
# Every graph sample is a house: a square under a triangle.
HOUSE = [(1, 2), (2, 3), (3, 4), (4, 1), (3, 5), (4, 5)]
PAIRS = "".join(f"{u} {v}\n" for u, v in HOUSE)
DIMACS = "c a house\np edge 5 6\n" + "".join(f"e {u} {v}\n" for u, v in HOUSE)
TEXTS = {
    "a.lp": LP,
    "a.mps": MPS,
    "a.opb": OPB,
    "a.clq": DIMACS,
    "a.gr": "c a house\np td 5 6\n" + PAIRS,
    "a.graph": "% a house\n5 6\n2 4\n1 3\n2 4 5\n1 3 5\n3 4\n",
    "a.mtx": "%%MatrixMarket matrix coordinate pattern symmetric\n5 5 6\n" + PAIRS,
    "a.csv": "from,to\n" + PAIRS.replace(" ", ","),
    "a.edges": "# a house\n" + PAIRS,
}
BINARY = b"11\np edge 5 6\n" + bytes([0, 0b10000000, 0b01000000, 0b10100000, 0b00110000])


def options(name):
    return {} if name.lower().split(".")[1] in ("lp", "mps", "opb") else {"problem": "clique"}


def edges(graph):
    pairs = zip(*graph.adjacency.nonzero(), strict=True)
    return {frozenset((graph.names[u], graph.names[v])) for u, v in pairs}


def content(model):
    """Everything in a model, in a form that compares with ==."""
    arrays = (model.c, model.lower, model.upper, model.integer, model.row_lower, model.row_upper)
    return (
        *(array.tolist() for array in (*arrays, model.A.toarray())),
        *(model.maximize, model.constant, model.names, model.row_names),
    )


def optimum(model):
    """By SciPy's solver, which never sees the file."""
    sign = -1 if model.maximize else 1
    setup = {
        "constraints": LinearConstraint(model.A, model.row_lower, model.row_upper),
        "bounds": Bounds(model.lower, model.upper),
        "integrality": model.integer,
        "options": {"mip_rel_gap": 0},
    }
    result = milp(sign * model.c, **setup)
    if result.status == 0:
        return sign * result.fun + model.constant
    return "unbounded" if milp(0 * model.c, **setup).status == 0 else "infeasible"


def read_by_scip(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    return scip


NAMES = [
    *("x", "X", "a b", "a_b", "a-b", "", " ", "1", "2x", ".5", "e1", "E", "x[1,2]", "x(1)", "a:b"),
    *("end", "End", "st", "free", "inf", "inflow", "nan", "bin", "max", "subject", "obj", "RHS"),
    *("BND", "RNG", "NAME", "name_x", "ENDATA", "'MARKER'", "MARKER", "*x", "$x", "a$", "#a", "_"),
    *("\\x", 'a"b', "a\nEnd", "a\tb", "a\0", "é", "名", "a\u2212b", "a\xa0b", "\ufeff", "\udc80"),
    *("x <= 1", "y" * 255, "y" * 3000, "r0_upper", "x;", "%41", "😀" * 70, "ddgpu"),
]


def random_model(seed, *, extreme=False):
    """A model with every kind of row and bound under awkward names.

    Unless `extreme`, its numbers are ordinary and it has no crossed bounds.
    """
    rng = np.random.default_rng(seed)
    n, m = rng.integers(0 if extreme else 1, 16), rng.integers(0, 8)
    pool = [1, -1, 2, 7, 0.1, -0.3, 2.5, 1 / 3, -1234.5678]
    if extreme:
        pool += [1e-9, 1e12 + 0.5, -(2.0**53) - 2, 5e-324, 9e19, -9e19, 1e15 + 1, np.pi * 1e-200]

    def numbers(shape, share=1.0):
        return rng.choice(pool, shape) * (rng.random(shape) < share)

    def sides(count):
        pair = numbers((2, count), 0.8)
        low, high = pair if extreme else np.sort(pair, axis=0)
        kind = rng.integers(0, 7, count)
        low = np.select([kind < 2, kind == 5], [-INF, 0], low)
        return low, np.select(
            [kind == 1, kind == 2, kind == 3, kind == 5], [INF, INF, low, 1], high
        )

    lower, upper = sides(n)
    integer = rng.random(n) < 0.5
    if not extreme:
        lower, upper = np.floor(lower), np.ceil(upper)
    return Model.from_arrays(
        numbers(n, 0.7),
        numbers((m, n), 0.5),
        *sides(m),
        lower,
        upper,
        maximize=seed % 2,
        integer=integer,
        constant=float(numbers((), 0.5)),
        names=[NAMES[k] for k in rng.permutation(len(NAMES))[:n]],
        row_names=[NAMES[k] for k in rng.permutation(len(NAMES))[:m]],
    )


def random_graph(seed, problem="independent-set"):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 25))
    tails, heads = rng.integers(0, n, (2, 2 * n))
    names = [NAMES[k] for k in rng.permutation(len(NAMES))[:n]]
    return GraphModel(problem, n, tails, heads, rng.integers(-3, 50, n) / 10, names)
