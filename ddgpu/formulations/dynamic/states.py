"""How a program's states look to its methods, and how they are packed into words."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...model import InputError
from ...model.arrays import Array, on_host
from ...model.bits import word_count
from .sets import Sets

_KINDS = {"b": "b", "i": "biu", "u": "biu", "f": "biuf"}  # what each kind of array can take


def checked_array(xp: Any, where: str, given: Any, shape: tuple[int, ...], dtype: Any) -> Array:
    """A result of the user's as an array. One number may stand for a whole vector."""
    if type(given) is xp.ndarray and given.shape == shape and given.dtype == dtype:
        return given
    array = xp.asarray(given) if isinstance(given, bool | int | float | np.generic) else given
    if not isinstance(array, xp.ndarray):
        raise InputError(f"{where} of type {type(given).__name__}, expected a {xp.__name__} array")
    if array.shape != shape and (array.ndim or len(shape) > 1):
        raise InputError(f"{where} of shape {array.shape}, expected {shape}")
    if array.dtype.kind not in _KINDS[np.dtype(dtype).kind]:
        raise InputError(f"{where} of dtype {array.dtype}, expected {np.dtype(dtype)}")
    result = xp.empty(shape, dtype)
    result[...] = array
    return result


class States:
    """Many states with named fields. Each attribute has an entry for each state."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        vars(self).update(fields)

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            return getattr(self, index)
        return States({name: field[index] for name, field in vars(self).items()})

    def __setitem__(self, name: str, field: Any) -> None:
        setattr(self, name, field)

    def __repr__(self) -> str:
        return f"States({vars(self)})"


class Layout(ABC):
    """Packed states are `[state, word]`, uint64."""

    words: int
    root: Array  # packed, on the host

    @abstractmethod
    def unpacked(self, xp: Any, packed: Array, index: Array = None) -> Any:
        """A copy of these states, or of those with the given numbers."""

    @abstractmethod
    def packed(self, xp: Any, states: Any) -> Array: ...

    @abstractmethod
    def taken(self, states: Any, index: Array) -> Any: ...

    @abstractmethod
    def lent(self, states: Any) -> Any:
        """For a method that must leave the states as they are."""

    @abstractmethod
    def checked(self, xp: Any, where: str, given: Any, count: int, before: Any) -> Any:
        """The states that a method returned when it was given those `before`."""


def layout_of(name: str, root: Any) -> Layout:
    return _Fields(name, root) if isinstance(root, Mapping) else _Rows(name, root)


def _numbers(where: str, given: Any) -> Array:
    """As NumPy reads them, unless it would turn integers into floats to do so."""
    try:
        array = np.asarray(on_host(given))
    except ValueError:
        raise InputError(f"{where} has rows of different lengths") from None
    if array.dtype.kind in "fO" and not hasattr(given, "dtype"):
        entries = np.array(given, object).ravel().tolist()
        whole = [int(entry) for entry in entries if isinstance(entry, int | np.integer)]
        if len(whole) == len(entries) and all(-(2**63) <= entry < 2**63 for entry in whole):
            return np.array(whole, np.int64).reshape(array.shape)
        for entry in whole:
            is_float = len(whole) < len(entries) and abs(entry) < 2**1023 and float(entry) == entry
            if abs(entry) >= 2**63 if len(whole) == len(entries) else not is_float:
                raise InputError(
                    f"{where} holds {entry}, which does not fit its other numbers exactly: "
                    "return a dict of named fields, with a ddgpu.Sets for each set"
                )
    return array


class _Rows(Layout):
    def __init__(self, name: str, given: Any) -> None:
        root = _numbers(f"{name}.root", given)
        if root.ndim != 1 or root.size == 0 or root.dtype.kind not in "biuf":
            raise InputError(
                f"{name}.root must return a flat sequence of numbers or a dict, "
                f"not shape {root.shape} and dtype {root.dtype}"
            )
        self._dtype = np.float64 if root.dtype.kind == "f" else np.int64
        self.root, self.words = root.astype(self._dtype)[None].view(np.uint64), root.size

    def unpacked(self, xp: Any, packed: Array, index: Array = None) -> Array:
        return (packed.copy() if index is None else packed.take(index, axis=0)).view(self._dtype)

    def packed(self, xp: Any, states: Array) -> Array:
        return states.copy(order="C").view(np.uint64)

    def taken(self, states: Array, index: Array) -> Array:
        return states.take(index, axis=0)

    def lent(self, states: Array) -> Array:
        return states.copy()

    def checked(self, xp: Any, where: str, given: Any, count: int, before: Any) -> Array:
        return checked_array(xp, f"{where} states", given, (count, self.words), self._dtype)


class _Field(NamedTuple):
    name: str
    dtype: Any
    shape: tuple[int, ...]  # for one state
    size: int | None  # for a set
    columns: slice  # its words


class _Fields(Layout):
    def __init__(self, name: str, root: Mapping[Any, Any]) -> None:
        self._fields: list[_Field] = []
        parts, self.words = [], 0
        for key, given in root.items():
            where, size = f"the field {key!r} of {name}.root", None
            if not isinstance(key, str) or not key.isidentifier() or key.startswith("_"):
                raise InputError(f"{where} needs a name that suits a public attribute")
            if isinstance(given, set | frozenset):
                raise InputError(f"{where} needs a size: write ddgpu.Sets(size, members)")
            if isinstance(given, Sets):
                array, shape, size = on_host(given._words), given.shape, given.size
            else:
                shape = (array := _numbers(where, given)).shape
            if array.dtype.kind not in _KINDS:
                raise InputError(f"{where} must be a number, an array of numbers or Sets")
            dtype = array.dtype if array.dtype in (bool, np.uint64) else np.dtype(np.int64)
            dtype = np.dtype(np.float64) if array.dtype.kind == "f" else dtype
            parts.append(as_words(array.astype(dtype).ravel()))
            columns = slice(self.words, self.words + array.size)
            self._fields.append(_Field(key, dtype, shape, size, columns))
            self.words = columns.stop
        if not self.words:
            raise InputError(f"{name}.root must return at least one number or set")
        self.root = np.concatenate(parts)[None]

    def unpacked(self, xp: Any, packed: Array, index: Array = None) -> States:
        columns, fields = packed.T.copy(), {}
        columns = columns if index is None else columns.take(index, axis=1)
        count = columns.shape[1]
        for name, dtype, shape, size, place in self._fields:
            part = columns[place]
            if size is not None:
                if shape:
                    words = word_count(size)
                    part = xp.moveaxis(part.reshape(words, *shape, count), -1, 1)
                fields[name] = Sets._of(part, size)
            else:
                part = part != 0 if dtype.kind == "b" else part.view(dtype)
                fields[name] = part.T.reshape(count, *shape) if shape else part[0]
        return States(fields)

    def packed(self, xp: Any, states: States) -> Array:
        packed = xp.empty((len(states), self.words), np.uint64)
        for name, _, _, _, place in self._fields:
            packed[:, place] = as_columns(getattr(states, name))
        return packed

    def taken(self, states: States, index: Array) -> States:
        return States(
            {
                name: field[index] if isinstance(field, Sets) else field.take(index, axis=0)
                for name, field in vars(states).items()
            }
        )

    def lent(self, states: States) -> States:
        """`Sets` never change, so only the numbers are copied."""
        fields = vars(states).items()
        return States({name: f if isinstance(f, Sets) else f.copy() for name, f in fields})

    def checked(self, xp: Any, where: str, given: Any, count: int, before: States) -> States:
        if not isinstance(given, States | Mapping):
            raise InputError(
                f"{where} states of type {type(given).__name__}, expected the states that it "
                "was given or a dict of fields"
            )
        named = {**vars(before), **given} if isinstance(given, Mapping) else dict(vars(given))
        fields = {}
        for name, dtype, shape, size, _ in self._fields:
            what, field = f"{where} the field {name}", named.pop(name, None)
            if size is None:
                if dtype.kind != "f" and np.dtype(getattr(field, "dtype", int)).kind == "f":
                    what = f"{what} (a float only if it is one in the root)"
                fields[name] = checked_array(xp, what, field, (count, *shape), dtype)
            else:
                fields[name] = checked_sets(xp, what, field, (count, *shape), size)
        if named:
            known = ", ".join(fields)
            raise InputError(f"{where} a field {next(iter(named))!r}, but the root has {known}")
        return States(fields)


def checked_sets(xp: Any, where: str, given: Any, shape: tuple[int, ...], size: int) -> Sets:
    """The sets of one state may stand for those of all."""
    if not isinstance(given, Sets) or given.size != size or given.shape not in (shape, shape[1:]):
        found = repr(given) if isinstance(given, Sets) else type(given).__name__
        raise InputError(f"{where} as {found}, expected Sets of range({size}), shape {shape}")
    if given.shape == shape:
        return given
    return Sets._of(xp.repeat(given._words[:, None], shape[0], axis=1), size)


def as_words(array: Array) -> Array:
    """Equal numbers become equal words, -0.0 and 0.0 included."""
    if array.dtype.kind == "f":
        return (array.astype(np.float64, copy=False) + 0.0).view(np.uint64)
    return array.view(np.uint64) if array.dtype.itemsize == 8 else array.astype(np.uint64)


def as_columns(field: Any) -> Array:
    """An array or `Sets` with an entry for each state, as `[state, word]`."""
    words = field._words.swapaxes(0, 1) if isinstance(field, Sets) else as_words(field)
    return words.reshape(len(words), math.prod(words.shape[1:]))
