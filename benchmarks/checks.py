"""Whether an answer is right: by the model, by the known optimum, and by the other answers."""

from __future__ import annotations

import numpy as np

from ddgpu import DynamicProgram, Model

from .peers import Answer
from .records import Record

INTEGRALITY = 1e-5
MIXED_ROWS = 1e-5
"""Relative violation allowed with continuous variables: ten times what the peers allow."""


def fault(model: Model | DynamicProgram, answer: Answer) -> str:
    """What the model alone shows to be wrong with an answer; empty if nothing. Of a dynamic program
    the solvers hold different models, so only their values are compared."""
    if isinstance(model, DynamicProgram):
        return ""
    if answer.x is None:
        claims_one = answer.status == "optimal" or answer.objective is not None
        return "it gives no solution" if claims_one else ""
    x = np.where(model.integer, np.rint(answer.x), answer.x)
    if np.abs(x - answer.x).max(initial=0) > INTEGRALITY:
        return "its solution is fractional"
    if not (model.is_feasible(x) or _is_nearly_feasible(model, x)):
        return "its solution is infeasible"
    if answer.objective is None or not _close(model.value(answer.x), answer.objective):
        return f"its solution is worth {model.value(x):.10g}, not {answer.objective}"
    return ""


def contradictions(records: list[Record], expected: str = "") -> list[tuple[Record, str]]:
    """The wrong ones among the records of one instance. A checked solution refutes a bound."""
    faults = ((r, r.fault or _contradiction(r, records, expected)) for r in records)
    return [(record, why) for record, why in faults if why]


def _contradiction(record: Record, records: list[Record], expected: str) -> str:
    if expected in ("infeasible", "unbounded"):
        found_one = expected == "infeasible" and record.objective is not None
        differs = found_one or (record.is_solved and expected not in record.status)
        return f"it says {record.status}, but the model is {expected}" if differs else ""
    sign = 1 if record.maximize else -1
    known = [(r.objective, f"{r.solver} found") for r in records if not r.fault]
    if expected:
        optimum, ours = float(expected), record.objective
        known.insert(0, (optimum, "the known optimum is"))
        if "unbounded" in record.status:
            return f"it says {record.status}, but the known optimum is {expected}"
        if ours is not None and sign * ours > sign * optimum and not _close(ours, optimum):
            return f"it found {ours:.10g}, past the known optimum {expected}"
    if "unbounded" in record.status and any(r.status == "optimal" for r in records):
        return f"it says {record.status}, but another solver proves an optimum"
    bounds = [record.bound, record.objective if record.status == "optimal" else None]
    for value, source in known:
        if value is None:
            continue
        if record.status == "infeasible":
            return f"it says infeasible, but {source} {value:.10g}"
        for bound in bounds:
            if bound is not None and sign * value > sign * bound and not _close(value, bound):
                return f"it rules out anything past {bound:.10g}, but {source} {value:.10g}"
    return ""


def _close(a: float, b: float) -> bool:
    """Whole values must be equal. Others get the room that a published figure's rounding needs."""
    if max(abs(a - round(a)), abs(b - round(b))) < 1e-7:
        return round(a) == round(b)
    return abs(a - b) <= 1e-6 * max(1, abs(a), abs(b))


def _is_nearly_feasible(model: Model, x: np.ndarray) -> bool:
    if model.integer.all():
        return False
    activity, give = model.A @ x, MIXED_ROWS * (1 + abs(model.A) @ np.abs(x))
    rows = (activity >= model.row_lower - give) & (activity <= model.row_upper + give)
    return bool(rows.all() and np.allclose(x, x.clip(model.lower, model.upper), atol=MIXED_ROWS))
