"""Logic, shifts and fields of bits."""

from .table import emits

_BIT_FORMULAS = {
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "not": "~{0}",
    "cnot": "!{0}",
    "popc": "__builtin_popcountll({0})",
    "clz": "{width} - bit_length({0})",
    "brev": "reverse_bits({0}) >> (64 - {width})",
    "bfe": "extract_field({0}, {1}, {2}, {width}, {is_signed})",
    "bfi": "insert_field({0}, {1}, {2}, {3})",
    "prmt": "permute_bytes({0}, {1}, {2})",
    "lop3": "look_up_bits({0}, {1}, {2}, {3})",
    "fns": "find_nth_bit({0}, {1}, {2})",
}


@emits(" ".join(_BIT_FORMULAS))
def _bit_formula(o):
    values, formula = [o[k] for k in range(1, len(o))], _BIT_FORMULAS[o.instruction.opcode]
    return o.assign(formula.format(*values, width=o.width, is_signed=int(o.type[0] == "s")))


@emits("bfind", "shiftamt")
def _highest_bit(o):
    value = f"({o[1]} < 0 ? ~{o[1]} : {o[1]})" if o.type[0] == "s" else o[1]
    length = f"bit_length({value})"
    found = f"{o.width} - {length}" if o.has("shiftamt") else f"{length} - 1"
    return o.assign(f"{value} ? {found} : -1", "u32")


@emits("bmsk", "clamp")
def _bit_mask(o):
    return o.assign(f"low_bits({o[2]}) << MIN({o[1]}, 32)")


@emits("shl shr")
def _shift(o):
    count = o.typed(2, "u32")
    if o.instruction.opcode == "shl":
        return o.assign(f"{count} < {o.width} ? (u64){o[1]} << {count} : 0")
    if o.type[0] == "s":
        return o.assign(f"{o[1]} >> MIN({count}, {o.width - 1})")
    return o.assign(f"{count} < {o.width} ? {o[1]} >> {count} : 0")


@emits("shf", "l r wrap clamp")
def _funnel_shift(o):
    count = f"({o[3]} & 31)" if o.has("wrap") else f"MIN({o[3]}, 32)"
    both = f"((u64){o[2]} << 32 | {o[1]})"
    return o.assign(f"{both} << {count} >> 32" if o.has("l") else f"{both} >> {count}")
