"""The class that users subclass, and the checks of what they set on it."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...diagrams.domains import Domains
from ...model import InputError, UnsupportedError
from ...model.arrays import Array, floats
from ...model.limits import MAX_DOMAIN


class DynamicProgram:
    """Subclass this, set `lower`, `upper` and `maximize`, and write `root` and `transition`.

    Layer `k` gives variable `k` a whole value from `lower[k]` to `upper[k]`. Methods get many
    states at once, in NumPy arrays or on a GPU in CuPy arrays; `self.xp` is the module that fits,
    and the arrays that the program holds go with it.

    If `root` returns a dict, `states.name` is the array, or the `Sets`, of each field. If it
    returns a sequence, `states` is an array with a row of integers or of floats for each state.
    """

    lower: Any
    upper: Any
    maximize: bool = True
    xp: Any = np

    def root(self) -> Any:
        """The first state: a dict of numbers, arrays and `Sets`, or a sequence of numbers."""
        raise InputError(f"{type(self).__name__} has no method root")

    def transition(self, states: Any, layer: int, values: Array) -> tuple[Any, Array, Array]:
        """For `states[k]` taking `values[k]`: the next states, what each adds to the objective,
        and whether each is allowed. The arguments are copies, free to be changed. A dict of the
        fields that change may stand for the next states."""
        raise InputError(f"{type(self).__name__} has no method transition")

    def successor_values(self, states: Any, layer: int) -> Any:
        """Optional: the only values to try, as `Sets`, as flags `[state, value - lower[layer]]`,
        or as two arrays `(state numbers, values)`."""
        return None

    def reached_goal(self, states: Any, layer: int) -> Array | None:
        """Optional: which states, after `layer` variables, are solutions. Their paths end there,
        with the other variables at `lower`. A path that reaches no goal is then no solution."""
        return None

    def merge(self, a: Any, b: Any) -> Any:
        """For each pair, a state with every completion of both, at no worse an objective."""
        raise InputError(f"{type(self).__name__} has no method merge, which relaxation needs")

    def bound(self, states: Any, layer: int) -> Array | None:
        """Optional: for each state, at best what the variables from `layer` on can add."""
        return None

    def dominance(self, states: Any) -> tuple[Any, Any] | None:
        """Optional: `(keys, resources)`, each an array with a row per state, `Sets`, or a list of
        those. A state with the same keys as another and no more of any resource must have no
        better completion."""
        return None


def overrides(program: DynamicProgram, method: str) -> bool:
    """Whether the program has its own method of this name; a table of that name is none."""
    own = getattr(program, method)
    return callable(own) and getattr(own, "__func__", own) is not getattr(DynamicProgram, method)


def checked_sense(program: DynamicProgram) -> bool:
    """Whether to maximise. An attribute that says otherwise under another name is an error."""
    name, maximize = type(program).__name__, program.maximize
    if isinstance(maximize, str) or callable(maximize):
        raise InputError(f"{name}.maximize must be True or False, not {maximize!r}")
    for other in ("minimize", "minimise", "maximise", "sense"):
        given = getattr(program, other, None)
        if other == "sense" and isinstance(given, str) and given[:3].lower() in ("min", "max"):
            meant = given[:3].lower() == "max"
        elif other != "sense" and isinstance(given, int | np.bool_):
            meant = bool(given) == (other == "maximise")
        else:
            continue
        if meant != bool(maximize):
            raise InputError(
                f"{name} sets {other} = {given!r}, which has no effect: set maximize = {meant}"
            )
    return bool(maximize)


def checked_domains(program: DynamicProgram) -> Domains:
    name, ends = type(program).__name__, []
    for side in ("lower", "upper"):
        if not hasattr(program, side):
            raise InputError(f"{name}.{side} is not set: give a whole number for each variable")
        end = floats(f"{name}.{side}", getattr(program, side))
        if end.ndim > 1 or not (np.isfinite(end) & (end == np.rint(end))).all():
            raise InputError(f"{name}.{side} must be whole numbers, one per variable")
        ends.append(end.astype(np.int64))
    if len({end.shape for end in ends} - {()}) != 1:
        raise InputError(f"{name}.lower and upper must have one entry per variable")
    low, high = (np.array(end) for end in np.broadcast_arrays(*ends))
    if (low > high).any():
        raise InputError(f"{name}.lower[{np.argmax(low > high)}] is above upper")
    if (high - low >= MAX_DOMAIN).any():
        raise UnsupportedError(f"a variable of {name} has over {MAX_DOMAIN:,} values")
    return Domains(low, high)
