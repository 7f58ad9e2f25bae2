"""Comparisons, selections and moves."""

from ..operands import Operands
from ..parsing import split
from .table import LOGIC, emits

_ORDERS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_UNSIGNED_ORDERS = {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}

_COMPARISONS = [*_ORDERS, *_UNSIGNED_ORDERS, *(f"{name}u" for name in _ORDERS), "nan", "num"]


def _comparison(o: Operands) -> str:
    name, left, right = o.choice(_COMPARISONS), o[1], o[2]
    unordered = f"isunordered({left}, {right})"
    if name in ("nan", "num"):
        return unordered if name == "nan" else f"!{unordered}"
    test = f"{left} {(_ORDERS | _UNSIGNED_ORDERS)[name[:2]]} {right}"
    if name.endswith("u"):
        return f"{unordered} || {test}"
    return f"!{unordered} && {test}" if o.is_float and name == "ne" else test


@emits("setp set", " ".join([*_COMPARISONS, *LOGIC, "ftz"]))
def _compare(o):
    logic = o.choice(LOGIC)
    rest = f" {LOGIC[logic]} {o.raw(3)}" if logic else ""
    if o.instruction.opcode == "set":
        result = o.instruction.types[0]
        code = o.assign(f"(holds{rest}) ? {1 if result == 'f32' else -1} : 0", result)
    else:
        targets = zip(o.text(0).split("|"), ("holds", "!holds"), strict=False)
        code = " ".join(o.assign(value + rest, "pred", target) for target, value in targets)
    return f"{{ int holds = {_comparison(o)}; {code} }}"


@emits("testp", "finite infinite number notanumber")
def _classify(o):
    tests = {"finite": "isfinite", "infinite": "!!isinf", "number": "!isnan", "notanumber": "isnan"}
    return o.assign(f"{tests[o.choice(tests)]}({o[1]})", "pred")


@emits("selp")
def _select(o):
    return o.assign(f"{o.raw(3)} ? {o.raw(1)} : {o.raw(2)}", "u64")


@emits("mov")
def _move(o):
    targets, sources = split(o.text(0).strip("{}")), split(o.text(1).strip("{}"))
    if len(targets) == len(sources) == 1:
        return o.assign(o.raw(sources[0]), "pred" if o.type == "pred" else "u64", targets[0])
    width = o.width // max(len(targets), len(sources))
    if len(sources) > 1:
        parts = [f"(u64)(u{width}){o.raw(each)} << {width * k}" for k, each in enumerate(sources)]
        return o.assign(" | ".join(parts), "u64")
    whole = o.raw(1)
    return " ".join(
        o.assign(f"{whole} >> {width * k}", f"u{width}", each) for k, each in enumerate(targets)
    )
