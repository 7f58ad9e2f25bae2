"""Branches, whose targets `flow` settles, and the instructions at which threads meet."""

from ..operands import Operands
from .memory import ATOMICS
from .table import Meeting, emits, refuse_if


@emits("bra exit", "uni")
def _branch(o):
    return "taken |= 1u << lane;"


@emits("trap")
def _trap(o):
    return 'fail("a thread reached a trap");'


@emits("__assertfail")
def _failed_assertion(o):
    return f'fail("assertion `%s` failed", *(char **){o.raw(0)});'


@emits("vprintf")
def _print(o):
    return f"*(u32 *){o.raw(0)} = device_printf(*(char **){o.raw(1)}, *(char **){o.raw(2)});"


@emits("activemask")
def _active_mask(o):
    return o.assign("active")


# Meetings. Lanes leave their operands in `warp->offers`, and `c/collectives.c` answers them.


def _warp_meeting(o: Operands, kind: str, value: str = "0", *more: str) -> Meeting:
    def receive(later: Operands) -> str:
        results = ("warp->results[lane]", "warp->flags[lane]")
        targets = zip(later.text(0).split("|"), results, strict=False)
        return " ".join(later.assign(result, "u32", target) for target, result in targets)

    offer = f"warp->offers[lane] = (Offer){{{', '.join([value, o.raw(len(o) - 1), *more])}}};"
    return Meeting(kind.upper(), offer, receive) if len(o) > 1 else Meeting(kind.upper(), offer)


@emits("shfl", "sync up down bfly idx")
def _shuffle(o):
    refuse_if(not o.has("sync"), o)
    return _warp_meeting(o, f"shuffle_{o.instruction.modifiers[1]}", o[1], o[2], o[3])


@emits("vote", "sync all any uni ballot")
def _vote(o):
    refuse_if(not o.has("sync"), o)
    return _warp_meeting(o, f"vote_{o.choice(('all', 'any', 'uni', 'ballot'))}", o.raw(1))


@emits("match", "sync any all")
def _match(o):
    return _warp_meeting(o, f"match_{o.choice(('any', 'all'))}", o[1])


@emits("redux", "sync add min max and or xor")
def _reduce(o):
    refuse_if(o.is_float, o)
    return _warp_meeting(o, f"reduce_{o.choice(ATOMICS)}", o[1])


@emits("bar barrier", "sync warp cta aligned red popc and or")
def _barrier(o):
    if o.has("warp"):
        return _warp_meeting(o, "sync_warp")
    refuse_if(len(o) != (3 if o.has("red") else 1), o)  # a barrier for part of a block
    if not o.has("red"):
        return Meeting("BARRIER", "")
    passed, coming = "running->passed_barrier", "running->next_barrier"
    results = {"popc": "", "or": " > 0", "and": f" == {passed}.threads"}
    result = f"{passed}.votes{results[o.choice(results)]}"
    vote = f"{coming}.votes += {o.raw(2)}; {coming}.threads++;"
    return Meeting("BARRIER", vote, lambda later: later.assign(result))
