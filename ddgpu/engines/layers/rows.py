"""The stages of a linear program: a state is the condition of the open rows."""

from __future__ import annotations

import math

import numpy as np

from ...backends import Backend
from ...formulations.slots import Slots
from ...formulations.stages import Completed, Demand, Leap, Stages, Successors
from ...model.arrays import Array, offsets
from . import thresholds
from .forms import RowForm
from .pricing import Pool, pricing
from .tails import Tails

# Work, as in `search.engine`
_CHILD_WORK, _WORD_WORK, _PRICE_WORK = 20.0, 4.0, 0.15  # a child; each word; each of its prices
_SORT_WORK, _MERGE_WORK, _PAIR_WORK = 150.0, 45.0, 0.15  # of dominance: a node, or a comparison
_THIN_WORK = 60.0  # what sorting and filtering add to a child in a thin layer
_SAMPLE = 256  # nodes, from which the range of each integer is guessed
_STEP_WORK, _USUAL_STEPS = 12.0, 6  # in a tail, and how many a node takes
_PROBES = 128  # nodes that try a tail first


class RowTables:
    """What the kernels of `open_rows.cu` read, on the host. Calling it gives the stages."""

    def __init__(self, form: RowForm, pool: Pool | None = None, is_reversed: bool = False) -> None:
        program, n = form.program, len(form.program.weights)
        self.domains, self.order = program.domains, np.arange(n)[:: -1 if is_reversed else 1]
        is_integer = form.step > 0
        if pool is not None and pool.prices_pairs:
            is_integer |= pool.prices.any(axis=0) & (np.diff(program.A.indptr) == 2)
        slots = Slots(program, self.order, is_integer)
        room = program.rooms(program.domains.low, program.domains.high)
        self.is_feasible = bool((room[form.step == 0] >= 0).all())
        self.bits, self.bit_words = slots.bits, slots.bit_words
        self.words = slots.bit_words + slots.integers

        (plain, first_term, row), (masks, first_mask) = slots.terms(), slots.masks()
        word, coefficient, opening, later = plain.T
        charge = form.step[row], form.cost[row].view(np.int64)
        terms = np.column_stack([word, coefficient, opening >= 0, room[row], later, *charge])
        most = np.zeros(self.words, np.int64)
        np.maximum.at(most, word, np.minimum(later, np.maximum(room, form.step)[row]))
        self.most_room, self.state_bits = int(most.max()), slots.bits + np.log2(most + 1.0).sum()
        if pool is not None:
            pool = pool._replace(prices=np.minimum(pool.prices, form.most_price))
        self.tails = None
        if pool is not None and pool.central is not None:
            central = np.minimum(pool.central, form.most_price)
            self.tails = Tails(slots, room, form.step == 0, central)
        *prices, first_open = pricing(slots, room, pool)
        fans, weights = program.domains.sizes[self.order], program.weights[self.order]
        ranges = first_term[:-1], first_term[1:], first_open[1:-1], first_open[2:]
        layers = np.column_stack([fans, offsets(fans)[:-1], *ranges, weights.view(np.int64)])
        self.arrays, self.pool = (layers, first_mask, masks, terms, *prices), prices[1].shape[1]
        priced = self.pool * (1 + len(prices[0]) / max(n, 1))
        self.node_work = _CHILD_WORK + _WORD_WORK * self.words + _PRICE_WORK * priced

    def __call__(self, backend: Backend) -> Stages:
        return _RowStages(backend, self)


class _RowStages(Stages):
    runs_on_host, call_work = True, 180e3

    def __init__(self, backend: Backend, tables: RowTables) -> None:
        self.backend, self._tables, self._limits = backend, tables, thresholds.THRESHOLDS
        self.domains, self.order, self.words = tables.domains, tables.order, tables.words
        self.node_work, self._shape = tables.node_work, (tables.words, tables.bit_words)
        self._given = (*map(backend.put, tables.arrays), tables.pool, *self._shape)
        self._is_one_integer = self._shape == (1, 0)
        self.has_short_cuts = tables.tails is not None
        self._tails: dict[int, list] = {}  # by depth, in the backend's arrays
        # The bits of a digest that go to the integers.
        self._spare = max(16, 64 - tables.bits) if tables.words > tables.bit_words else 0

    def roots(self) -> tuple[Array, Array]:
        states = np.zeros((1, self.words), np.uint64)
        states[:, : self._tables.bit_words] = ~np.uint64(0)
        value = 0.0 if self._tables.is_feasible else -math.inf
        return self.backend.put(states), self.backend.put([value])

    def successors(self, states: Array, value: Array, depth: int, cutoff: float) -> Successors:
        xp, count = self.backend.xp, len(value)
        total = count * self.branching(depth)
        made = xp.empty((total, self.words), np.uint64), xp.empty(total), xp.empty(total)
        self.backend.launch(
            "row_children", count, *self._given, depth, cutoff, count, states, value, *made
        )
        live = xp.flatnonzero(made[2] > -math.inf)
        offset = live // count
        states, value, most = (array.take(live, axis=0) for array in made)
        return Successors(states, value, most, live - offset * count, offset)

    def leap(
        self,
        nodes: tuple[Array, ...],
        depth: int,
        last: int,
        cutoff: float,
        capacity: int,
        beam: int,
    ) -> Leap:
        count, words = nodes[0].shape
        assert words == self.words
        if tails := self._tables.tails:
            last = min([last, *(start for start in tails.made if start > depth)])
        kept = [np.zeros((capacity, *array.shape[1:]), array.dtype) for array in nodes]
        for array, given in zip(kept, nodes, strict=True):
            array[:count] = given
        scratch = np.empty(capacity * (words + 7) + 2 * words, np.uint64)
        report = np.full((last - depth, 3), -1.0)
        given = (depth, cutoff, count, last, capacity, beam, self._spare)
        self.backend.launch("thin_row_layers", 1, *self._given, *given, *kept, scratch, report)
        widths, longest, dropped = report[report[:, 0] >= 0].T
        fans = self._tables.arrays[0][depth : depth + len(widths), 0]
        children = np.append(count, widths[:-1]) * fans
        self.extra_work += children @ (_THIN_WORK + _PAIR_WORK * widths)
        arrays = tuple(array[: int(widths[-1])].copy() for array in kept)
        return Leap(arrays, int(children.sum()), widths, longest, float(dropped.max()))

    def completed(
        self, states: Array, value: Array, depth: int, cutoff: float, demand: Demand
    ) -> Completed | None:
        tails, xp, count = self._tables.tails, self.backend.xp, len(value)
        assert tails
        if depth not in tails.made:
            if not (work := tails.work_if_due(depth, demand)):
                return None
            self.extra_work += work / demand.weight
            if demand.weight > 1:
                self.extra_work += _USUAL_STEPS * _STEP_WORK * count
                return Completed(xp.zeros(0, np.int64))
            tails.make(depth)
        if tails.made[depth] is None:
            return Completed(xp.zeros(0, np.int64))
        # A few nodes go first. They raise a poor cutoff, and show whether the tail helps at all.
        best, budget = Completed(xp.arange(count), cutoff), self._limits.tail_steps
        for stride in [count // _PROBES] * 2 * (count > 4 * _PROBES):
            before = best.value
            best, steps = self._looked_up(states, value, depth, best, stride)
            if (is_quick := 4 * float(steps.mean()) < budget) or best.value == before:
                break
        if count <= 4 * _PROBES or is_quick:
            best, steps = self._looked_up(states, value, depth, best, 1)
            best = best._replace(left=xp.flatnonzero(steps > budget))
        return best

    def _looked_up(
        self, states: Array, value: Array, depth: int, best: Completed, stride: int
    ) -> tuple[Completed, Array]:
        """The best so far, after the nodes at this stride, and the steps that each of them took."""
        backend, xp, tails = self.backend, self.backend.xp, self._tables.tails
        assert tails
        tail, last = tails.made[depth], len(self.order)
        assert tail
        if depth not in self._tails:
            self._tails[depth] = [backend.put(a) if np.ndim(a) else a for a in tail]
        states, value = (xp.ascontiguousarray(array[::stride]) for array in (states, value))
        (found, steps), reached = xp.empty((2, len(value)), np.int64), xp.empty(len(value))
        backend.launch(
            "complete_rows", len(value), *self._given, *self._tails[depth], depth, last, best.value,
            self._limits.tail_steps, states, value, xp.empty_like(states), found, reached, steps,
        )  # fmt: skip
        self.extra_work += _STEP_WORK * int(steps.sum()) + self.call_work / 2
        node = int(reached.argmax())
        if (entry := int(found[node])) >= 0:
            path = tail.path(entry, last - depth)
            best = Completed(best.left, float(reached[node]), node * stride, path)
        return best, steps

    def undominated(self, states: Array, value: Array, depth: int) -> Array | None:
        backend, xp, count = self.backend, self.backend.xp, len(value)
        if self._is_one_integer and xp is np:
            # Children come in a few runs that are in this order already, and the sort sees that.
            order = np.argsort(states.view(np.int64)[:, 0], kind="stable")
            later = np.maximum.accumulate(value[order][::-1])[::-1]
            self.extra_work += _MERGE_WORK * count
            return order[np.append(later[:-1] > later[1:], True)]
        sample = states.view(np.int64)[:: -(-count // _SAMPLE)]
        ranges = xp.stack([sample.min(axis=0), sample.max(axis=0)], axis=1)
        digest, looseness = xp.empty(count, np.uint64), xp.empty(count)
        backend.launch(
            "digest_rows", count, states, *self._shape, self._spare, ranges, digest, looseness
        )
        order = xp.argsort(-looseness, kind="stable")
        order = order[xp.argsort(-value[order], kind="stable")]
        is_mostly_bits = self._tables.bits > 2 * (self.words - self._tables.bit_words)
        pairs = self._limits.pairs if is_mostly_bits else self._limits.integer_pairs
        reach = max(self._limits.least_reach, int(pairs * backend.speed()) // count)
        flags, ordered = xp.empty(count, bool), states.take(order, axis=0)
        backend.launch("find_dominated", count, ordered, *self._shape, digest[order], reach, flags)
        self.extra_work += count * (_SORT_WORK + _PAIR_WORK * min(count / 2, 2 * reach))
        return order[~flags]

    def keys(self, states: Array) -> Array:
        """With one row, the highest bits of its room: neighbours dominate one another."""
        shift = max(0, self._tables.most_room.bit_length() - 12)
        return states >> np.uint64(shift) if self._is_one_integer else states
