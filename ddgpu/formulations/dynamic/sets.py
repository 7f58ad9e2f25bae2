"""Arrays of sets, for the fields and tables of a dynamic program.

The bits are held as `words[word, ...]`, so that each operation runs along the sets, however few
words they have. Bits past `size` are always 0, which the kernels rely on to stay inside a table.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np

from ...backends import Backend, choose_backend
from ...model import InputError
from ...model.arrays import Array, on_host, whole_number
from ...model.bits import pack, unpack, word_count

_RUNNING: ContextVar[Backend] = ContextVar("backend")  # of the program's method that is running
_SUM, _LEAST, _GREATEST = range(3)  # as in `sets.cu`
_HUGE = 2**62  # the least of no integers; something can still be added to it
_ONE = np.uint64(1)


@cache
def _default_backend() -> Backend:
    return choose_backend("auto", 1)


def _backend() -> Backend:
    return _RUNNING.get(None) or _default_backend()


@contextmanager
def running_on(backend: Backend) -> Iterator[None]:
    """Inside, `Sets` use this backend's arrays and kernels."""
    token = _RUNNING.set(backend)
    try:
        yield
    finally:
        _RUNNING.reset(token)


class Sets:
    """An array of subsets of `range(size)`. `Sets(size, members)` is a single one.

    Operations act on each set, broadcast as NumPy's do, and return something new. `&`, `|`, `-`,
    `^` and `~` give sets; `==`, `!=`, `<=`, `<`, `>=` and `>` give flags.
    """

    __slots__ = ("_words", "size")
    __array_ufunc__ = None
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, size: int, members: Iterable[int] = ()) -> None:
        self.size, flags = whole_number("size", size, 0), np.zeros(size, bool)
        listed = np.array(list(on_host(members)))
        if listed.size:
            flags[self._checked(listed, "members", size)] = True
        self._words = _backend().xp.asarray(pack(flags))

    @classmethod
    def from_flags(cls, flags: Any) -> Sets:
        """From booleans `[..., element]`: a matrix gives a set for each row."""
        xp = _backend().xp
        flags = xp.asarray(flags)
        if flags.dtype != bool or flags.ndim == 0:
            raise InputError(f"flags must be booleans, not {flags.dtype} of shape {flags.shape}")
        *shape, size = flags.shape
        padded = xp.zeros((*shape, 64 * word_count(size)), np.uint8)
        padded[..., :size] = flags
        words = xp.packbits(padded.ravel(), bitorder="little").view(np.uint64)
        words = xp.moveaxis(words.reshape(*shape, word_count(size)), -1, 0)
        return cls._of(xp.ascontiguousarray(words), size)

    @classmethod
    def _of(cls, words: Array, size: int) -> Sets:
        sets = object.__new__(cls)
        sets._words, sets.size = words, size
        return sets

    @property
    def shape(self) -> tuple[int, ...]:
        return self._words.shape[1:]

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a single set has no length: count() gives its number of elements")
        return self.shape[0]

    def __iter__(self) -> Iterator[Sets]:
        return (self[k] for k in range(len(self)))

    def __bool__(self) -> bool:
        raise TypeError("Sets are neither true nor false: use is_empty()")

    def __contains__(self, element: Any) -> bool:
        return bool(self.contains(element))

    def __getitem__(self, index: Any) -> Sets:
        if getattr(index, "dtype", None) == np.int64 and self.shape:
            return self._of(self._words.take(index, axis=1), self.size)
        xp, index = _backend().xp, index if isinstance(index, tuple) else (index,)
        chosen = xp.moveaxis(self._words, 0, -1)[*index, slice(None)]
        return self._of(xp.moveaxis(chosen, -1, 0), self.size)

    def __repr__(self) -> str:
        if self.shape:
            return f"<Sets of range({self.size}), shape {self.shape}>"
        return f"Sets({self.size}, {np.flatnonzero(unpack(on_host(self._words))).tolist()})"

    def _raised(self, ndim: int) -> Array:
        """The words, with axes added so that they broadcast with arrays of `ndim` axes."""
        words = self._words
        missing = ndim + 1 - words.ndim
        return words if missing <= 0 else words[:, *[None] * missing]

    def _paired(self, other: Any) -> tuple[Array, Array]:
        if isinstance(other, set | frozenset):
            other = Sets(self.size, other)
        if not isinstance(other, Sets):
            raise InputError(f"Sets combine with Sets, not with {type(other).__name__}")
        if other.size != self.size:
            raise InputError(f"Sets of sizes {self.size} and {other.size} do not combine")
        return self._raised(len(other.shape)), other._raised(len(self.shape))

    def __and__(self, other: Any) -> Sets:
        a, b = self._paired(other)
        return self._of(a & b, self.size)

    def __or__(self, other: Any) -> Sets:
        a, b = self._paired(other)
        return self._of(a | b, self.size)

    def __xor__(self, other: Any) -> Sets:
        a, b = self._paired(other)
        return self._of(a ^ b, self.size)

    def __sub__(self, other: Any) -> Sets:
        a, b = self._paired(other)
        return self._of(a & ~b, self.size)

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def __rsub__(self, other: Any) -> Sets:
        return ~self & other

    def __invert__(self) -> Sets:
        words = ~self._words
        words[-1] &= np.uint64((1 << (self.size - 64 * (len(words) - 1))) - 1)
        return self._of(words, self.size)

    def __eq__(self, other: Any) -> Array:
        return (self ^ other).is_empty()

    def __ne__(self, other: Any) -> Array:
        return ~(self == other)

    def __le__(self, other: Any) -> Array:
        return (self - other).is_empty()

    def __ge__(self, other: Any) -> Array:
        return (self & other) == other

    def __lt__(self, other: Any) -> Array:
        return (self <= other) & (self != other)

    def __gt__(self, other: Any) -> Array:
        return (self >= other) & (self != other)

    def is_empty(self) -> Array:
        words = self._words
        return words[0] == 0 if len(words) == 1 else ~words.any(axis=0)

    def isdisjoint(self, other: Any) -> Array:
        return (self & other).is_empty()

    def where(self, condition: Any, other: Any) -> Sets:
        """These sets where the condition holds, and the others elsewhere."""
        xp, (a, b) = _backend().xp, self._paired(other)
        condition = xp.asarray(condition)
        a, b = (self._of(words, self.size)._raised(condition.ndim) for words in (a, b))
        return self._of(xp.where(condition, a, b), self.size)

    @staticmethod
    def _checked(numbers: Array, what: str, limit: int | None) -> Array:
        """As int64. Each must be in `range(limit)`."""
        if numbers.dtype.kind not in "iu":
            raise InputError(f"{what} must be integers, not {numbers.dtype}")
        numbers = numbers.astype(np.int64, copy=False)
        if limit is not None and numbers.size and int(numbers.view(np.uint64).max()) >= limit:
            odd = int(numbers.min() if numbers.min() < 0 else numbers.max())
            raise InputError(f"{what} must be in range({limit}), but one is {odd}")
        return numbers

    def _singletons(self, elements: Any, limit: int | None) -> Sets:
        """Without a `limit`, an element outside the words gives an empty set."""
        xp, words = _backend().xp, len(self._words)
        elements = self._checked(xp.asarray(elements), "elements", limit).view(np.uint64)
        if words == 1 and limit is not None:
            return self._of((_ONE << elements)[None], self.size)
        word = xp.arange(words, dtype=np.uint64)[:, *[None] * elements.ndim]
        bits = _ONE << (elements & np.uint64(63))
        return self._of((elements >> np.uint64(6) == word) * bits, self.size)

    def contains(self, elements: Any) -> Array:
        """Whether each set holds its element."""
        return ~self.isdisjoint(self._singletons(elements, None))

    def adding(self, elements: Any) -> Sets:
        """Each set with its element."""
        return self | self._singletons(elements, self.size)

    def removing(self, elements: Any) -> Sets:
        """Each set without its element, which it need not hold."""
        return self - self._singletons(elements, None)

    def flags(self) -> Array:
        """Booleans `[..., element]`."""
        xp = _backend().xp
        octets = xp.ascontiguousarray(xp.moveaxis(self._words, 0, -1)).view(np.uint8)
        bits = xp.unpackbits(octets.ravel(), bitorder="little").view(bool)
        return bits.reshape(*self.shape, 64 * len(self._words))[..., : self.size]

    def _flat(self) -> tuple[Array, int, int]:
        """The first arguments of every kernel."""
        words, count = self._words, math.prod(self.shape)
        return _backend().xp.ascontiguousarray(words).reshape(len(words), count), count, len(words)

    def count(self) -> Array:
        """The number of elements of each set."""
        backend, flat = _backend(), self._flat()
        total = backend.xp.empty(flat[1], np.int64)
        backend.launch("count_elements", flat[1], *flat, total)
        return total.reshape(self.shape)[()]

    def elements(self) -> tuple[Array, Array]:
        """All pairs of a set's number and one of its elements, as two arrays, in rising order."""
        backend, flat = _backend(), self._flat()
        last = backend.xp.cumsum(self.count().ravel())
        owner, element = backend.xp.empty((2, int(last[-1]) if flat[1] else 0), np.int64)
        backend.launch("list_elements", flat[1], *flat, last, owner, element)
        return owner, element

    def sum(self, table: Any, rows: Any = None) -> Array:
        """For each set, the sum over its elements `j` of `table[j]`, or of `table[rows[k], j]`."""
        return self._fold(_SUM, table, rows)

    def min(self, table: Any, rows: Any = None) -> Array:
        """As `sum`, but the least. An empty set gives inf, or 2**62 from a table of integers."""
        return self._fold(_LEAST, table, rows)

    def max(self, table: Any, rows: Any = None) -> Array:
        """As `sum`, but the greatest. An empty set gives -inf, or -2**62 from integers."""
        return self._fold(_GREATEST, table, rows)

    def _fold(self, fold: int, table: Any, rows: Any) -> Array:
        backend, sets = _backend(), self
        xp, expected = backend.xp, f"({'' if rows is None else 'rows, '}{self.size})"
        table = xp.asarray(table)
        if table.ndim != 2 - (rows is None) or table.shape[-1] != self.size:
            raise InputError(f"the table has shape {table.shape}, expected {expected}")
        if table.dtype.kind not in "biuf":
            raise InputError(f"the table must hold real numbers, not {table.dtype}")
        if rows is None:
            pitch, rows = 0, xp.empty(1, np.int64)
        else:
            pitch, rows = self.size, self._checked(xp.asarray(rows), "rows", len(table))
            if rows.shape != self.shape:
                shape = np.broadcast_shapes(rows.shape, self.shape)
                words = xp.broadcast_to(self._raised(len(shape)), (len(self._words), *shape))
                sets, rows = self._of(words, self.size), xp.broadcast_to(rows, shape)
        kernel, dtype, huge = (
            ("fold_floats", np.float64, math.inf)
            if table.dtype.kind == "f"
            else ("fold_integers", np.int64, _HUGE)
        )
        flat = sets._flat()
        given = (xp.ascontiguousarray(table, dtype), pitch, xp.ascontiguousarray(rows).ravel())
        result = xp.empty(flat[1], dtype)
        backend.launch(kernel, flat[1], *flat, *given, fold, (0, huge, -huge)[fold], result)
        return result.reshape(sets.shape)[()]

    def union_of(self, table: Sets) -> Sets:
        """For each set, the union over its elements `j` of the sets `table[j]`."""
        if not isinstance(table, Sets) or table.shape != (self.size,):
            raise InputError(f"the table must be Sets of shape ({self.size},), not {table!r}")
        backend, flat, images = _backend(), self._flat(), table._flat()
        result = backend.xp.empty((images[2], flat[1]), np.uint64)
        backend.launch("unite_images", flat[1], *flat, *images, result)
        return self._of(result.reshape(len(result), *self.shape), table.size)
