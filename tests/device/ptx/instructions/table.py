"""The table from an opcode to the function that writes its C."""

from collections.abc import Callable
from typing import NamedTuple

from ...errors import Unsupported
from ..operands import Layout, Operands
from ..parsing import Instruction

_TYPES = "pred f32 f64 " + " ".join(sign + str(n) for sign in "usb" for n in (8, 16, 32, 64))
FLOAT = "rn rz rm rp ftz approx full"
LOGIC = {"and": "&", "or": "|", "xor": "^"}
_emitters: dict[str, tuple[Callable, set[str]]] = {}


class Step(NamedTuple):
    """A translated instruction. One that waits for other threads has a second half."""

    instruction: Instruction
    code: str
    reads: set[str]
    writes: set[str]
    is_second_half: bool = False


class Meeting(NamedTuple):
    """The halves of an instruction at which threads meet. `kind` is an `Ending` of `device.h`."""

    kind: str
    before: str
    after: Callable[[Operands], str] = lambda _: ""


def translate(instruction: Instruction, layout: Layout) -> tuple[Step, str | None, Step | None]:
    """The step; and for a meeting, its kind and the step that follows it."""
    emitter, allowed = _emitters.get(instruction.opcode, (None, set()))
    if not emitter or not allowed.issuperset(instruction.modifiers):
        raise Unsupported(f"the instruction `{instruction}`")
    operands = Operands(instruction, layout)
    code = emitter(operands)
    if isinstance(code, Meeting):
        if instruction.guard:
            raise Unsupported(f"the instruction `{instruction}` under a predicate")
        later = Operands(instruction, layout)
        second = Step(instruction, code.after(later), later.reads, later.writes, True)
        return Step(instruction, code.before, operands.reads, operands.writes), code.kind, second
    if instruction.guard:
        skipped = " else *address = 0;" if instruction.is_access else ""
        code = f"if ({operands.raw(instruction.guard)}) {{ {code} }}{skipped}"
        operands.reads |= operands.writes
    return Step(instruction, code, operands.reads, operands.writes), None, None


def emits(opcodes: str, modifiers: str = ""):
    def register(emitter):
        allowed = set(f"{_TYPES} {modifiers}".split())
        _emitters.update(dict.fromkeys(opcodes.split(), (emitter, allowed)))
        return emitter

    return register


def refuse_if(condition: bool, o: Operands) -> None:
    if condition:
        raise Unsupported(f"the instruction `{o.instruction}` in this form")
