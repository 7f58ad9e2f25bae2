"""Loads, stores and atomics.

A shared address is an offset; all others are the host's. `*address` is for the counters.
"""

from ..operands import Operands
from ..parsing import Instruction, bits, split
from .table import emits

_ORDERING = "volatile relaxed acquire release acq_rel sc weak cta gpu sys gl"
_MEMORY = f"global shared local const param v2 v4 nc ca cg cs lu cv wb wt {_ORDERING}"


@emits("cvta", "to global shared local const param")
def _convert_address(o):
    shift = f" {'-' if o.has('to') else '+'} (u64)running->shared_memory" if o.has("shared") else ""
    return o.assign(o.raw(1) + shift, "u64")


@emits("isspacep", "global shared local")
def _is_in_space(o):
    return o.assign(f"space_of(warp, {o.raw(1)}) == {o.instruction.modifiers[0].upper()}", "pred")


def access_bytes(instruction: Instruction) -> int:
    count = 4 if "v4" in instruction.modifiers else 2 if "v2" in instruction.modifiers else 1
    return count * bits(instruction.type) // 8


def _pointer(o: Operands, position: int, kind: str) -> str:
    """Declares `at`."""
    address, size = o.raw(o.text(position)[1:-1]), access_bytes(o.instruction)
    if o.has("shared"):
        address = f"in_shared({address}, {size})"
    if not o.has("param"):
        address = f"*address = aligned({address}, {size})"
    return f"{kind} *at = ({kind} *)({address});"


def _check(o: Operands, kind: str, place: str, size: int, value: str = "0") -> str:
    if o.has("param") or o.has("const"):
        return ""
    return f"CHECK({kind}, {place}, {size}, {value});"


@emits("ld ldu", _MEMORY)
def _load(o):
    kind, targets = o.type.replace("f", "b"), split(o.text(0).strip("{}"))
    loads = " ".join(o.assign(f"at[{k}]", kind, each) for k, each in enumerate(targets))
    check = _check(o, "LOAD", "at", access_bytes(o.instruction))
    return f"{{ {_pointer(o, 1, kind)} {check} {loads} }}"


@emits("st", _MEMORY)
def _store(o):
    kind, sources = o.type.replace("f", "b"), split(o.text(1).strip("{}"))
    stores = " ".join(
        f"{_check(o, 'STORE', f'at + {k}', o.width // 8, value)} at[{k}] = {value};"
        for k, value in enumerate(map(o.raw, sources))
    )
    return f"{{ {_pointer(o, 0, kind)} {stores} }}"


ATOMICS = {
    "add": "old + {0}",
    "min": "MIN(old, {0})",
    "max": "MAX(old, {0})",
    "and": "old & {0}",
    "or": "old | {0}",
    "xor": "old ^ {0}",
    "exch": "{0}",
    "cas": "old == {0} ? {1} : old",
    "inc": "old >= {0} ? 0 : old + 1",
    "dec": "old == 0 || old > {0} ? {0} : old - 1",
}


@emits("atom red", f"global shared {_ORDERING} {' '.join(ATOMICS)}")
def _atomic(o):
    position = int(o.instruction.opcode == "atom")
    new = ATOMICS[o.choice(ATOMICS)].format(*(o[k] for k in range(position + 1, len(o))))
    result = o.assign("old") if position else ""
    pointer = _pointer(o, position, o.type) + _check(o, "ATOMIC", "at", o.width // 8)
    return f"{{ {pointer} {o.type} old = *at; *at = {new}; {result} }}"


@emits("membar fence nanosleep prefetch", f"{_ORDERING} global local L1 L2")
def _nothing(o):
    return ""
