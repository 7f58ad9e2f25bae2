"""Arithmetic on integers and floats, and conversions."""

from ..operands import Operands
from ..parsing import bits
from .table import FLOAT, emits, refuse_if

_ROUNDING = {"rz": "FE_TOWARDZERO", "rm": "FE_DOWNWARD", "rp": "FE_UPWARD"}
_TO_INTEGER = {"rzi": "trunc", "rni": "rint", "rmi": "floor", "rpi": "ceil"}


def _rounded(o: Operands, pattern: str, values: list[str], kind: str | None = None) -> str:
    """Assigns a floating-point result. Volatile copies keep it within its rounding mode."""
    mode, kind = o.choice(_ROUNDING), kind or o.type
    if not mode:
        return o.assign(pattern.format(*values), kind)
    names = "abc"[: len(values)]
    copies = ", ".join(f"{name} = {value}" for name, value in zip(names, values, strict=True))
    return (
        f"{{ volatile {o.type} {copies}; fesetround({_ROUNDING[mode]}); "
        f"volatile {kind} result = {pattern.format(*names)}; fesetround(FE_TONEAREST); "
        f"{o.assign('result', kind)} }}"
    )


def _with_carry(o: Operands, left: str, sign: str, right: str) -> str:
    """An integer sum that may take a carry (addc, subc, madc) and may leave one (.cc).

    A difference adds the complement, so its carry means that nothing was borrowed.
    """
    refuse_if(o.has("sat"), o)
    takes_carry, unsigned = o.instruction.opcode.endswith("c"), f"u{o.width}"
    if not takes_carry and not o.has("cc"):
        return o.assign(f"{left} {sign} {right}")
    right, carry = (right, "0") if sign == "+" else (f"~{right}", "1")
    carry = o.raw("%carry") if takes_carry else carry
    total = f"(u128)({unsigned})({left}) + ({unsigned})({right}) + {carry}"
    carried = o.assign(f"sum >> {o.width}", "pred", "%carry") if o.has("cc") else ""
    return f"{{ u128 sum = {total}; {o.assign('sum')} {carried} }}"


@emits("add sub addc subc", f"{FLOAT} sat cc")
def _add(o):
    sign = "+" if o.instruction.opcode.startswith("add") else "-"
    if o.is_float:
        return _rounded(o, f"{{}} {sign} {{}}", [o[1], o[2]])
    return _with_carry(o, o[1], sign, o[2])


@emits("mul mad madc fma", f"{FLOAT} sat lo hi wide cc")
def _multiply(o):
    if o.is_float:
        fused = "fmaf({}, {}, {})" if o.width == 32 else "fma({}, {}, {})"
        return _rounded(o, "{} * {}" if len(o) == 3 else fused, [o[k] for k in range(1, len(o))])
    product = f"(u64){o[1]} * (u64){o[2]}"
    if o.has("hi"):
        product = f"(u64)(({o.type[0]}128){o[1]} * {o[2]} >> {o.width})"
    if o.has("wide"):
        total = product + (f" + {o.raw(3)}" if len(o) == 4 else "")
        return o.assign(total, f"{o.type[0]}{2 * o.width}")
    return o.assign(product) if len(o) == 3 else _with_carry(o, product, "+", o[3])


@emits("div rem", FLOAT)
def _divide(o):
    if o.is_float:
        return _rounded(o, "{} / {}", [o[1], o[2]])
    sign, by_minus_one = ("/", f"-{o[1]}") if o.instruction.opcode == "div" else ("%", "0")
    result = f"{o[1]} {sign} {o[2]}"
    if o.type[0] == "s":  # the CPU traps on the least integer over -1
        result = f"{o[2]} == -1 ? {by_minus_one} : {result}"
    return o.assign(f"{o[2]} == 0 ? -1 : {result}")


@emits("mul24 mad24", "lo")
def _multiply_24_bits(o):
    left, right = (f"(({o.type})({o.raw(k)} << 8) >> 8)" for k in (1, 2))
    return o.assign(f"{left} * {right}" + (f" + {o[3]}" if len(o) == 4 else ""))


@emits("sad")
def _add_distance(o):
    return o.assign(f"MAX({o[1]}, {o[2]}) - MIN({o[1]}, {o[2]}) + {o[3]}")


@emits("min max", "ftz")
def _extreme(o):
    if o.is_float:
        return o.assign(f"f{o.instruction.opcode}({o[1]}, {o[2]})")
    return o.assign(f"{o.instruction.opcode.upper()}({o[1]}, {o[2]})")


@emits("abs", "ftz")
def _absolute(o):
    return o.assign(f"fabs({o[1]})" if o.is_float else f"{o[1]} < 0 ? -{o[1]} : {o[1]}")


_FORMULAS = {
    "neg": "-{}",
    "rcp": "1 / {}",
    "sqrt": "sqrt({})",
    "rsqrt": "1 / sqrt({})",
    "sin": "sin({})",
    "cos": "cos({})",
    "tanh": "tanh({})",
    "ex2": "exp2({})",
    "lg2": "log2({})",
    "copysign": "copysign({1}, {0})",
}


@emits(" ".join(_FORMULAS), FLOAT)
def _formula(o):
    """Approximate instructions come out better than on a GPU."""
    return _rounded(o, _FORMULAS[o.instruction.opcode], [o[k] for k in range(1, len(o))])


@emits("cvt", f"{FLOAT} sat {' '.join(_TO_INTEGER)}")
def _convert(o):
    result, value = o.instruction.types[0], o[1]
    if whole := o.choice(_TO_INTEGER):
        value = f"{_TO_INTEGER[whole]}({value})"
    if result[0] == "f":
        return _rounded(o, f"({result}){{}}", [value], result)
    if o.is_float or o.has("sat"):
        least = -(2 ** (bits(result) - 1)) if result[0] == "s" else 0
        value = f"clamp({value}, {least}.0L, {least + 2 ** bits(result) - 1}.0L)"
    return o.assign(value, result)
