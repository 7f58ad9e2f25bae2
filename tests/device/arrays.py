"""Device arrays: NumPy's arithmetic behind CuPy's rules, with every operation and wait counted.

It is stricter than CuPy where CuPy is silent: a host array is never an index, an index out of range
does not wrap, a scatter may not write two values to one place, and `empty` holds junk.
"""

import operator
from dataclasses import dataclass

import numpy as np

from .building import DeviceFault

# What the product may use of CuPy, with the parameters that it may pass; those after * only by
# name. `test_simulator.py` holds these lists to the installed CuPy, so add to them freely.
FUNCTIONS = {
    "arange": "start stop step dtype", "empty": "shape dtype", "zeros": "shape dtype",
    "ones": "shape dtype", "full": "shape fill_value dtype", "zeros_like": "a dtype",
    "empty_like": "prototype dtype", "ones_like": "a dtype", "full_like": "a fill_value dtype",
    "ascontiguousarray": "a dtype", "broadcast_to": "array shape", "concatenate": "tup axis",
    "stack": "tup axis", "column_stack": "tup", "hstack": "tup", "vstack": "tup", "tile": "A reps",
    "repeat": "a repeats axis", "where": "condition x y", "argsort": "a axis kind",
    "sort": "a axis", "searchsorted": "a v side", "cumsum": "a axis dtype", "diff": "a n axis",
    "flatnonzero": "a", "nonzero": "a", "count_nonzero": "a axis", "clip": "a a_min a_max",
    "take_along_axis": "a indices axis", "einsum": "operands operands operands",
}  # fmt: skip
METHODS = {
    "all": "axis * keepdims", "any": "axis * keepdims", "max": "axis * keepdims",
    "min": "axis * keepdims", "sum": "axis dtype * keepdims", "argmax": "axis", "argmin": "axis",
    "cumsum": "axis dtype", "argsort": "axis kind", "astype": "dtype * order copy", "copy": "",
    "take": "indices axis", "view": "dtype", "reshape": "shape shape shape", "ravel": "",
    "repeat": "repeats axis", "clip": "min max", "fill": "value",
}  # fmt: skip
UFUNCS = """add subtract multiply true_divide floor_divide remainder power negative absolute abs
    sign sqrt floor ceil rint maximum minimum isnan isinf isfinite equal not_equal less less_equal
    greater greater_equal invert bitwise_and bitwise_or bitwise_xor left_shift right_shift
    logical_and logical_or logical_not matmul"""
_WAITING = {"flatnonzero", "nonzero"}  # the size of their result is on the device


class OutOfMemoryError(MemoryError):
    pass


@dataclass
class Counts:
    launches: int = 0  # of our kernels
    operations: int = 0  # CuPy's own, sorts included: each is one launch or a few
    sorts: int = 0
    waits: int = 0
    bytes_to_host: int = 0
    bytes_to_device: int = 0


class Machine:
    """Two devices, which share one budget of memory."""

    def __init__(self, memory):
        self.memory, self.used, self.current, self.counts = memory, 0, 0, Counts()
        self.peak = self.refusals = 0


class _Allocation:
    size = 0

    def __init__(self, machine, size):
        self.machine, self.device = machine, machine.current
        if machine.used + size > machine.memory:
            machine.refusals += 1
            raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
        self.size = size
        machine.used += size
        machine.peak = max(machine.peak, machine.used)

    def __del__(self):
        self.machine.used -= self.size


def junk(array):
    array.reshape(-1).view(np.uint8)[:] = 1 if array.dtype == bool else 0x5A
    return array


def unwrap(machine, value, seen, is_index=False):
    """The NumPy value behind an argument. Device arrays are added to `seen`."""
    if isinstance(value, ndarray):
        if value._allocation.device != machine.current:
            raise DeviceFault("an array of another device: is this outside backend.active()?")
        seen.append(value)
        return value._values
    if isinstance(value, np.ndarray) or (is_index and isinstance(value, list)):
        raise TypeError(f"Unsupported type {type(value)}: a host array among device arrays")
    if isinstance(value, list | tuple):
        return tuple(unwrap(machine, part, seen, is_index) for part in value)
    if is_index and isinstance(value, slice):
        for end in (value.start, value.stop):
            operator.index(0 if end is None else end)
    return value


def wrap(machine, result, seen=()):
    """A result as a device array: a view of one of `seen`, or newly allocated by one operation."""
    if isinstance(result, tuple):
        return tuple(wrap(machine, part, seen) for part in result)
    if result is None:
        machine.counts.operations += 1
        return None
    result = np.asarray(result)
    if result.dtype.kind not in "biuf":
        raise ValueError(f"Unsupported dtype {result.dtype}")
    for source in seen:
        values = source._values
        if result is values:
            return source
        if result.base is not None and (result.base is values or result.base is values.base):
            return ndarray(result, source._allocation)
    machine.counts.operations += 1
    return ndarray(result, _Allocation(machine, result.nbytes))


def call(machine, name, function, arguments, keywords, parameters):
    allowed = parameters.split()
    positional = allowed.index("*") if "*" in allowed else len(allowed)
    if len(arguments) > positional or not set(keywords) <= set(allowed):
        raise TypeError(f"on the device, {name} takes only ({', '.join(allowed)})")
    named = dict(zip(allowed, arguments, strict=False)) | keywords
    for key, value in named.items():
        if key in ("a", "v", "array", "condition", "indices") and not isinstance(value, ndarray):
            raise TypeError(f"Unsupported type {type(value)} for {key} of {name}")
        if key == "tup" and not all(isinstance(part, ndarray) for part in value):
            raise TypeError("Only cupy arrays can be concatenated")
        if key in ("x", "y", "x1", "x2", "fill_value") and isinstance(value, list | tuple):
            raise TypeError(f"Unsupported type {type(value)} for {name}")
        if key in ("start", "stop", "shape", "repeats") and isinstance(value, ndarray):
            raise TypeError(f"{key} of {name} must be on the host")
    if name in ("argsort", "sort"):
        if named.get("kind") not in (None, "stable"):
            raise ValueError("kind can only be None or 'stable'")
        machine.counts.sorts += 1
        arguments, keywords = arguments[: allowed.index("axis") + 1], keywords | {"kind": "stable"}
    machine.counts.waits += name in _WAITING
    machine.counts.bytes_to_host += 8 * (name in _WAITING)
    seen = []
    arguments = unwrap(machine, arguments, seen)
    keywords = {key: unwrap(machine, value, seen) for key, value in keywords.items()}
    with np.errstate(all="ignore"):
        result = function(*arguments, **keywords)
    if name.startswith("empty"):
        result = junk(np.empty(result.shape, result.dtype))
        machine.counts.operations -= 1
    return wrap(machine, result, seen)


def elementwise(machine, ufunc, *arguments, **keywords):
    parameters = " ".join(["x1", "x2"][: ufunc.nin]) + " out"
    return call(machine, ufunc.__name__, ufunc, arguments, keywords, parameters)


class ndarray:
    __slots__ = ("_allocation", "_values")
    __hash__ = None

    def __init__(self, values, allocation):
        self._values, self._allocation = values, allocation

    @property
    def _machine(self):
        return self._allocation.machine

    @property
    def __cuda_array_interface__(self):
        return self._values.__array_interface__

    @property
    def T(self):
        return ndarray(self._values.T, self._allocation)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __array_ufunc__(self, ufunc, method, *arguments, **keywords):
        if method != "__call__":
            return NotImplemented
        return elementwise(self._machine, ufunc, *arguments, **keywords)

    def __array_function__(self, function, _, arguments, keywords):
        if (name := function.__name__) not in FUNCTIONS:
            return NotImplemented
        return call(self._machine, name, function, arguments, keywords, FUNCTIONS[name])

    def __reduce__(self):
        raise DeviceFault("a device array was pickled, which needs a GPU to load")

    def __repr__(self):
        return f"device {self._values!r}"

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return (self[k] for k in range(len(self)))

    def get(self):
        self._machine.counts.waits += 1
        self._machine.counts.bytes_to_host += self.nbytes
        return self._values.copy()

    def item(self):
        return self.get().item()

    def tolist(self):
        return self.get().tolist()

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def _index(self, index):
        """The index for NumPy, which gives a view even of one element; and whether it gathers."""
        seen = []
        parts = unwrap(self._machine, index if isinstance(index, tuple) else (index,), seen, True)
        masks = sum(array.dtype == bool for array in seen)
        self._machine.counts.waits += masks
        self._machine.counts.bytes_to_host += 8 * masks
        return (parts if any(part is ... for part in parts) else (*parts, ...)), bool(seen)

    def __getitem__(self, index):
        index, gathers = self._index(index)
        if not gathers:
            return ndarray(self._values[index], self._allocation)
        return wrap(self._machine, np.array(unwrap(self._machine, self, [])[index], order="C"))

    def __setitem__(self, index, value):
        if isinstance(value, list | tuple):
            raise TypeError("a host sequence was assigned to a device array")
        target, value = unwrap(self._machine, (self, value), [])
        index, scatters = self._index(index)
        place = target if scatters else target[index]
        if isinstance(value, np.ndarray) and np.may_share_memory(place, value):
            if not scatters and place.__array_interface__ == value.__array_interface__:
                return
            if np.shares_memory(place, value):
                raise DeviceFault("an assignment reads what it writes")
        self._machine.counts.operations += 1
        target[index] = value
        if scatters:
            wanted = np.broadcast_to(np.asarray(value, target.dtype), target[index].shape)
            if not np.array_equal(target[index], wanted, equal_nan=True):
                raise DeviceFault("a scatter writes different values to one place")


def _method(name, parameters):
    function = getattr(np.ndarray, name)
    return lambda *arguments, **keywords: call(
        arguments[0]._machine, name, function, arguments, keywords, f"a {parameters}"
    )


def _add_operator(name, ufunc):
    def apply(*arguments):
        machine = next(part._machine for part in arguments if isinstance(part, ndarray))
        return elementwise(machine, ufunc, *arguments)

    setattr(ndarray, f"__{name}__", apply)
    if ufunc.nin == 2 and len(name) + (name == "or") > 2:  # comparisons reflect by themselves
        setattr(ndarray, f"__r{name}__", lambda a, b: apply(b, a))
        setattr(ndarray, f"__i{name}__", lambda a, b: apply(a, b, a))


for _name in ("shape", "dtype", "ndim", "size", "nbytes", "itemsize", "flags"):
    setattr(ndarray, _name, property(operator.attrgetter(f"_values.{_name}")))
for _name, _parameters in METHODS.items():
    setattr(ndarray, _name, _method(_name, _parameters))
for _name, _ufunc in {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.true_divide,
    "floordiv": np.floor_divide, "mod": np.remainder, "pow": np.power, "matmul": np.matmul,
    "and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor, "lshift": np.left_shift,
    "rshift": np.right_shift, "neg": np.negative, "abs": np.absolute, "invert": np.invert,
    "eq": np.equal, "ne": np.not_equal, "lt": np.less, "le": np.less_equal, "gt": np.greater,
    "ge": np.greater_equal,
}.items():  # fmt: skip
    _add_operator(_name, _ufunc)
