"""`milp`: the interface of `scipy.optimize.milp`.

A semi-continuous variable gets a binary switch. One whose range is too wide for that is relaxed to
include 0, and split into its two cases only if the solution falls between them.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ..formulations.program import tightened_bounds
from ..model import InputError, Model, Progress, SolverError, Status, tolerances
from ..model.arrays import Array, floats, real_number, whole_number
from ..model.deadline import Deadline
from .solving import solve

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_OPTIONS = ("disp", "presolve", "time_limit", "node_limit", "mip_rel_gap")
_OWN_OPTIONS = ("method", "backend", "threads", "seed")  # passed on to `solve`
_WIDEST_SWITCH = 1e6
_OUTCOMES = {
    Status.OPTIMAL: (0, "Optimization terminated successfully."),
    Status.GAP_LIMIT: (0, "Optimization terminated successfully, within mip_rel_gap."),
    Status.TIME_LIMIT: (1, "Time limit reached."),
    Status.NODE_LIMIT: (1, "Node limit reached."),
    Status.INFEASIBLE: (2, "The problem is infeasible."),
    Status.UNBOUNDED: (3, "The problem is unbounded."),
    Status.MEMORY_LIMIT: (4, "Out of memory."),
    Status.UNPROVED: (4, "The problem's numbers allow no proof; any x is feasible."),
}


def milp(
    c: Any, *, integrality: Any = None, bounds: Any = None, constraints: Any = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:  # fmt: skip
    """Minimise `c @ x`, with the arguments, result and status codes of `scipy.optimize.milp`.

    `mip_rel_gap` is 0 unless given, and `presolve` is accepted and has no effect. `options`
    may also hold the `method`, `backend`, `threads` and `seed` of `solve`.
    """
    if sparse.issparse(c):
        raise InputError("`c` must be a dense array.")
    c = np.atleast_1d(floats("c", c))
    if c.ndim != 1 or c.size == 0 or not np.isfinite(c).all():
        raise InputError(
            "`c` must be a one-dimensional array of finite numbers with at least one element."
        )
    kinds, (lower, upper) = _kinds(integrality, len(c)), _bounds(bounds, len(c))
    A, low, high = _rows(constraints, len(c))
    cases = _Cases(options or {})
    is_semi = kinds >= 2
    is_void = (lower > upper) | (lower == math.inf) | (upper == -math.inf)
    if (is_void & ~is_semi).any() or (low == math.inf).any() or (high == -math.inf).any():
        return cases.result(False)
    lower, upper = np.where(is_void, 0, lower), np.where(is_void, 0, upper)
    hull = np.where(is_semi, np.minimum(lower, 0), lower), np.where(is_semi, upper.clip(0), upper)
    model = Model.from_arrays(c, A, low, high, *hull, integer=kinds % 2)
    try:
        cases.solve(model, lower, upper)
    except SolverError as error:
        failure = cases.result(bool(kinds.any()))
        failure.update(status=4, success=False, message=str(error))
        return failure
    return cases.result(bool(kinds.any()))


class _Cases:
    """Solves a model in which some columns must be 0 or within a narrower range."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        if unknown := set(options) - {*_OPTIONS, *_OWN_OPTIONS}:
            message = f"Unrecognized options detected: {unknown}. These are ignored."
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        nodes, gap = options.get("node_limit"), options.get("mip_rel_gap")
        self._deadline = Deadline(options.get("time_limit"))
        self._node_limit = math.inf if nodes is None else whole_number("node_limit", nodes, 0)
        self._options = {
            "gap_limit": None if gap is None else real_number("mip_rel_gap", gap, 0),
            "callback": _display() if options.get("disp") else None,
            **{name: options[name] for name in _OWN_OPTIONS if name in options},
        }
        self._x: Array | None = None
        self._objective = self._bound = math.inf
        self._nodes, self._status = 0, Status.OPTIMAL

    def solve(self, hull: Model, lower: Array, upper: Array) -> None:
        n, has_gap = len(lower), (lower > hull.lower) | (upper < hull.upper)
        model, is_wide = _with_switches(hull, has_gap, lower, upper)
        waiting = [(model, -math.inf, is_wide)]
        while waiting:
            case, bound, is_open = waiting.pop()
            if bound >= self._objective or self._status not in (Status.OPTIMAL, Status.GAP_LIMIT):
                self._bound = min(self._bound, bound)
                continue
            nodes = self._node_limit - self._nodes
            found = solve(
                case, time_limit=self._deadline.seconds_left, **self._options,
                node_limit=None if nodes == math.inf else max(0, int(nodes)),
            )  # fmt: skip
            if found.status == Status.INTERRUPTED:
                raise KeyboardInterrupt
            self._nodes += found.nodes
            bound, wrong = max(bound, found.bound), is_open
            if found.status != Status.UNBOUNDED and found.x is not None:
                x, noise = found.x[:n], tolerances.CONTINUOUS
                wrong = is_open & (np.abs(x) > 1e-9) & ((x < lower - noise) | (x > upper + noise))
                if not wrong.any() and hull.value(x) < self._objective:
                    self._x, self._objective = x, hull.value(x)
            if found.status in (Status.OPTIMAL, Status.GAP_LIMIT, Status.UNBOUNDED) and wrong.any():
                j = int(wrong.argmax())
                rest = is_open & (np.arange(n) != j)
                for ends in ((0.0, 0.0), (lower[j], upper[j])):
                    low, high = case.lower.copy(), case.upper.copy()
                    low[j], high[j] = ends
                    waiting.append((case._replace(lower=low, upper=high), bound, rest))
                continue
            self._bound = min(self._bound, bound)
            if found.status not in (Status.OPTIMAL, Status.INFEASIBLE):
                self._status = found.status

    def result(self, is_mixed: bool) -> OptimizeResult:
        from scipy.optimize import OptimizeResult

        status, x = self._status, None if self._status == Status.UNBOUNDED else self._x
        if x is None and status in (Status.OPTIMAL, Status.GAP_LIMIT):
            status = Status.INFEASIBLE
        code, message = _OUTCOMES[status]
        state = Progress(self._objective, min(self._bound, self._objective), x, self._nodes, 0.0)
        has_tree = is_mixed and x is not None
        return OptimizeResult(
            status=code,
            message=message,
            success=code == 0,
            x=x,
            fun=None if x is None else state.objective,
            mip_node_count=state.nodes if has_tree else None,
            mip_dual_bound=state.bound if has_tree else None,
            mip_gap=state.gap if has_tree else None,
        )


def _with_switches(hull: Model, has_gap: Array, lower: Array, upper: Array) -> tuple[Model, Array]:
    """The model with rows `lower * z <= x <= upper * z`, and the columns too wide for them."""
    if not has_gap.any():
        return hull, has_gap
    least, most = tightened_bounds(hull)
    lower, upper = np.maximum(lower, np.floor(least)), np.minimum(upper, np.ceil(most))
    is_wide = has_gap & (np.maximum(np.abs(lower), np.abs(upper)) > _WIDEST_SWITCH)
    columns = np.flatnonzero(has_gap & ~is_wide)
    k = len(columns)
    pick = sparse.eye_array(len(lower), format="csr")[columns]
    ends = [sparse.diags_array(side[columns], shape=(k, k)) for side in (upper, lower)]
    blocks = [[hull.A, None], [pick, -ends[0]], [-pick, ends[1]]]
    model = Model.from_arrays(
        np.append(hull.c, np.zeros(k)), sparse.block_array(blocks) if k else hull.A,
        np.append(hull.row_lower, np.full(2 * k, -math.inf)),
        np.append(hull.row_upper, np.zeros(2 * k)),
        np.append(hull.lower, np.zeros(k)), np.append(hull.upper, np.ones(k)),
        integer=np.append(hull.integer, np.ones(k)),
    )  # fmt: skip
    return model, is_wide


def _kinds(integrality: Any, n: int) -> Array:
    if sparse.issparse(integrality):
        raise InputError("`integrality` must be a dense array.")
    message = "`integrality` must contain integers 0-3 and be broadcastable to `c.shape`."
    try:
        kinds = np.broadcast_to(0 if integrality is None else integrality, n).astype(np.int64)
    except (TypeError, ValueError):
        raise InputError(message) from None
    if kinds.min() < 0 or kinds.max() > 3:
        raise InputError(message)
    return kinds


def _bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    from scipy.optimize import Bounds

    try:
        if not isinstance(bounds, Bounds):
            bounds = Bounds(0, math.inf) if bounds is None else Bounds(*bounds)
    except (TypeError, ValueError):
        raise InputError(
            "`bounds` must be convertible into an instance of `scipy.optimize.Bounds`."
        ) from None
    try:
        return np.broadcast_to(bounds.lb, n).astype(float), np.broadcast_to(bounds.ub, n).astype(
            float
        )
    except (TypeError, ValueError):
        raise InputError(
            "`bounds.lb` and `bounds.ub` must contain reals and be broadcastable to `c.shape`."
        ) from None


def _rows(constraints: Any, n: int) -> tuple[Any, Array, Array]:
    from scipy.optimize import LinearConstraint

    def converted(row: Any) -> LinearConstraint:
        return row if isinstance(row, LinearConstraint) else LinearConstraint(*row)

    try:
        given = [constraints] if isinstance(constraints, LinearConstraint) else constraints
        given = [] if given is None else list(given)
        try:  # three things may be one constraint's matrix and sides, or three constraints
            rows = [converted(given)] if len(given) == 3 else None
        except (TypeError, ValueError):
            rows = None
        rows = rows or list(map(converted, given))
    except (TypeError, ValueError):
        raise InputError(
            "`constraints` (or each element within `constraints`) must be convertible into an "
            "instance of `scipy.optimize.LinearConstraint`."
        ) from None
    if not rows:
        return None, np.zeros(0), np.zeros(0)
    if any(row.A.shape[1] != n for row in rows):
        raise InputError("The shape of `A` must be (len(b_l), len(c)).")
    A = rows[0].A if len(rows) == 1 else sparse.vstack([sparse.csr_array(row.A) for row in rows])
    return A, np.concatenate([row.lb for row in rows]), np.concatenate([row.ub for row in rows])


def _display() -> Callable[[Progress], None]:
    shown: list[object] = [None]

    def show(now: Progress) -> None:
        if shown[0] != (state := (now.objective, now.bound)):
            shown[0], best = state, "none" if now.objective is None else f"{now.objective:.10g}"
            print(
                f"{now.seconds:8.2f} s  {now.nodes:>12,} nodes  best {best}  bound {now.bound:.10g}"
            )

    return show
