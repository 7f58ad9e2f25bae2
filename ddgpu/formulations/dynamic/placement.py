"""Runs a program's methods on a backend, wherever its tables are.

On a GPU a method runs on a copy of the program whose arrays are on the device. If it fails there,
it runs with the tables where the user put them, and failing that on the host. So whatever works
with NumPy works on a GPU, and the program itself never changes.
"""

from __future__ import annotations

import copy
import dataclasses
import sys
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...backends import Backend
from ...model.arrays import Array, on_host
from .program import DynamicProgram
from .sets import Sets, running_on
from .states import States

_NESTING = 8  # containers within containers; deeper ones are linked structures, not tables


class _Mover:
    """Converts the numeric arrays in containers and records. What holds none stays itself."""

    def __init__(self, convert: Callable[[Array], Array], module: str = "") -> None:
        """Instances of the classes of `module` count as records."""
        self._convert, self._module = convert, module
        self._seen: dict[int, tuple[Any, Any]] = {}
        self._arrays, self._depth = (
            (np.ndarray, getattr(sys.modules.get("cupy"), "ndarray", None)),
            0,
        )

    def __call__(self, value: Any) -> Any:
        if isinstance(value, int | float | str | type | np.generic) or self._depth > _NESTING:
            return value
        if id(value) not in self._seen:
            self._seen[id(value)] = value, value  # ends a cycle
            self._depth += 1
            self._seen[id(value)] = value, self._moved(value)
            self._depth -= 1
        return self._seen[id(value)][1]

    def changes(self, named: dict[Any, Any]) -> dict[Any, Any]:
        return {key: new for key, old in named.items() if (new := self(old)) is not old}

    def _moved(self, value: Any) -> Any:
        if type(value) in self._arrays:
            return self._convert(value) if value.dtype.kind in "biuf" else value
        if isinstance(value, Sets):
            words = self._convert(value._words)
            return value if words is value._words else Sets._of(words, value.size)
        if type(value) in (list, tuple) or (isinstance(value, tuple) and hasattr(value, "_make")):
            changes = self.changes(dict(enumerate(value)))
            make = getattr(value, "_make", type(value))
            return make([changes.get(k, old) for k, old in enumerate(value)]) if changes else value
        is_dict = isinstance(value, dict)
        named = value if is_dict else vars(value) if self._is_record(value) else {}
        if changes := self.changes(named):
            value = copy.copy(value)
            (value if is_dict else vars(value)).update(changes)
        return value

    def _is_record(self, value: Any) -> bool:
        return hasattr(value, "__dict__") and (
            isinstance(value, SimpleNamespace | States)
            or dataclasses.is_dataclass(value)
            or type(value).__module__ == self._module
        )


def _placed(program: DynamicProgram, xp: Any, convert: Callable[[Array], Array] | None) -> Any:
    """The program with this array module and converted tables, those of its classes included."""
    changes = {}
    if convert:
        named: dict[str, Any] = {}
        for owner in (*reversed(type(program).__mro__), program):
            named |= {key: value for key, value in vars(owner).items() if key[:2] != "__"}
        changes = _Mover(convert, type(program).__module__).changes(named)
    if not changes and program.xp is xp:
        return program
    twin = copy.copy(program)
    vars(twin).update(vars(program) | changes, xp=xp)
    return twin


def _run(program: DynamicProgram, backend: Backend, method: str, arguments: Any) -> Any:
    with running_on(backend):
        return getattr(program, method)(*arguments)


class Placement:
    def __init__(self, backend: Backend, program: DynamicProgram) -> None:
        self._backend, host = backend, backend.host()
        at_home = _placed(program, np, on_host if "cupy" in sys.modules else None)
        self._places = [(at_home, host)]
        self._first: dict[str, int] = {}  # by method: the first place where it has not failed
        try:
            self.root = _run(at_home, host, "root", ())
        except (TypeError, AttributeError):  # it may be written for CuPy alone
            if host is backend:
                raise
            at_home = program = _placed(program, backend.xp, None)
            self.root = _run(program, backend, "root", ())
        if host is not backend:  # after the root, which may have made tables
            moved = _placed(at_home, backend.xp, backend.xp.asarray)
            unmoved = _placed(at_home, backend.xp, None)
            vars(unmoved).update(vars(program), xp=backend.xp)
            self._places[:0] = [(moved, backend), (unmoved, backend)]

    def call(self, method: str, *arguments: Any) -> tuple[Any, Any]:
        """What the method returns, and its first argument as it left it."""
        if len(self._places) == 1:
            return _run(*self._places[0], method, arguments), arguments[0]
        first_error = None
        for place in range(self._first.get(method, 0), len(self._places)):
            program, backend = self._places[place]
            is_last = backend is not self._backend
            given = _Mover(on_host if is_last else lambda array: array.copy())(arguments)
            try:
                result = _run(program, backend, method, given)
                break
            except Exception as error:
                if is_last or isinstance(error, MemoryError):
                    raise
                first_error = first_error or error
        if first_error and is_last:
            where = f"{type(program).__name__}.{method}"
            message = f"{where} runs on the host, since it fails on the GPU: {first_error!r}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        self._first[method] = place
        return _Mover(self._backend.xp.asarray)((result, given[0]))
