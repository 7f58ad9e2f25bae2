"""Twins of `open_rows.cu`."""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array, owners

__all__ = ["complete_rows", "digest_rows", "find_dominated", "row_children", "thin_row_layers"]

_REPLAY_STEPS = 2


def row_children(
    at: slice, layers: Array, first_mask: Array, masks: Array, terms: Array, open: Array,
    prices: Array, constant: Array, pool: int, words: int, bit_words: int, depth: int,
    cutoff: float, count: int, states: Array, value: Array, new_states: Array, new_value: Array,
    most: Array,
) -> None:  # fmt: skip
    fan, item, first_term, last_term, first_open, last_open, _ = layers[depth].tolist()
    children, k = new_states.reshape(fan, count, words), np.arange(fan)[:, None]
    children[:], holds = states, np.ones((fan, count), bool)
    reached = value + layers[depth].view(np.float64)[6] * k
    if len(own := masks[first_mask[item] : first_mask[item + fan]]):
        owner, word = owners(first_mask[item : item + fan + 1]), own[:, 0].astype(np.int64)
        before = states.T[word]
        mask, node = np.nonzero(own[:, 1:2] & ~before)
        holds[owner[mask], node] = False
        children[owner, :, word] = (before & ~own[:, 2:3]) | own[:, 3:]
    if len(own := terms[first_term:last_term]):
        word, a, opens, start, later, step, _ = own.T
        room = np.where(opens, start, states.view(np.int64)[:, word])
        room = room - (a * np.where(a > 0, k, k + 1 - fan))[:, None]
        for soft in np.flatnonzero(step):
            steps = -(np.minimum(room[..., soft], 0) // step[soft])
            room[..., soft] += steps * step[soft]
            reached = reached - own[soft].view(np.float64)[6] * steps
        holds &= (room >= 0).all(axis=2)
        children.view(np.int64)[:, :, word] = np.minimum(room, later)
    live = np.flatnonzero(holds)
    row, place = open[first_open:last_open].T
    slots = new_states.view(np.int64)[live][:, place >> 6]
    slots = np.where(place < 64 * bit_words, slots >> (place & 63) & 1, slots)
    rest = np.tile(constant[depth + 1], (len(live), 1))
    for price, slot in zip(prices[row], slots.T, strict=True):
        rest += price * slot[:, None]
    new_value[:], most[:] = reached.ravel(), -np.inf
    most[live] = new_value[live] + rest.min(axis=1)
    is_dead = most <= cutoff
    most[is_dead], new_value[is_dead], new_states[is_dead] = -np.inf, 0, 0


def _looseness(states: Array, bit_words: int) -> Array:
    parts = np.bitwise_count(states[:, :bit_words]), states.view(np.int64)[:, bit_words:]
    return np.hstack(parts).astype(np.float64).cumsum(axis=1)[:, -1]


def digest_rows(
    at: slice, states: Array, words: int, bit_words: int, spare: int, range: Array, digest: Array,
    looseness: Array,
) -> None:  # fmt: skip
    looseness[:] = _looseness(states, bit_words)
    digest[:] = np.bitwise_or.reduce(~states[:, :bit_words], axis=1)
    if spare:
        shift, one = np.uint64(64 - spare), np.uint64(1)
        digest[:] = (digest | digest >> shift) & (one << shift) - one
        each = min(max(spare // (words - bit_words), 1), 63)
        low, high = range[bit_words:][: spare // each].T
        below = (high - states.view(np.int64)[:, bit_words:][:, : len(low)]).astype(np.float64)
        level = np.clip(below * (each + 1) / (high - low + 1), 0, each).astype(np.uint64)
        places = shift + np.arange(len(low), dtype=np.uint64) * np.uint64(each)
        digest |= np.bitwise_or.reduce(((one << level) - one) << places, axis=1)


def find_dominated(
    at: slice, states: Array, words: int, bit_words: int, digest: Array, reach: int,
    dominated: Array,
) -> None:  # fmt: skip
    dominated[:] = False
    numbers, leading = states.view(np.int64), -(-reach // 32) * 32
    for start in range(0, at.stop, 128):
        node = np.arange(start, min(start + 128, at.stop))
        near = max(leading, (start - reach) & ~31)
        other = np.concatenate([np.arange(min(leading, node[-1])), np.arange(near, node[-1])])
        v, u = np.nonzero(digest[other] & ~digest[node, None] == 0)
        v, u = node[v], other[u]
        looser = (u < v) & ((u < leading) | (u >= (v - reach) & ~31))
        for w in range(words):
            v, u = v[looser], u[looser]
            if w < bit_words:
                looser = states[v, w] & ~states[u, w] == 0
            else:
                looser = numbers[u, w] >= numbers[v, w]
        dominated[v[looser]] = True


def thin_row_layers(
    at: slice, layers: Array, first_mask: Array, masks: Array, terms: Array, open: Array,
    prices: Array, constant: Array, pool: int, words: int, bit_words: int, depth: int,
    cutoff: float, count: int, last: int, capacity: int, beam: int, spare: int, states: Array,
    value: Array, most: Array, code: Array, scratch: Array, report: Array,
) -> None:  # fmt: skip
    tables = (layers, first_mask, masks, terms, open, prices, constant, pool, words, bit_words)
    for layer, line in zip(range(depth, last), report, strict=True):
        fan = int(layers[layer, 0])
        if not 0 < count * fan <= capacity:
            return
        made, (reached, bound) = (
            np.empty((count * fan, words), np.uint64),
            np.empty((2, count * fan)),
        )
        given = (layer, cutoff, count, states[:count], value[:count])
        row_children(at, *tables, *given, made, reached, bound)
        bound = np.minimum(bound, np.tile(most[:count], fan))
        path = (code[:count] * fan + np.arange(fan)[:, None]).ravel()
        order = np.lexsort((-_looseness(made, bit_words), -reached))
        order = order[bound[order] > -np.inf]
        is_looser = np.tri(len(order), k=-1, dtype=bool)  # [node, an earlier one]
        for w, word in enumerate(made[order].T):
            is_looser &= (word[:, None] & ~word == 0) if w < bit_words else word[:, None] <= word
        order = order[~is_looser.any(axis=1)]
        line[1:] = reached[order].max(initial=-np.inf), -np.inf
        if len(order) > beam:
            order = order[np.argsort(-bound[order], kind="stable")]
            line[2], order = bound[order[beam]], order[:beam]
        line[0] = count = len(order)
        for kept, array in zip(
            (states, value, most, code), (made, reached, bound, path), strict=True
        ):
            kept[:count] = array[order]


def complete_rows(
    at: slice, layers: Array, first_mask: Array, masks: Array, terms: Array, open: Array,
    prices: Array, constant: Array, pool: int, words: int, bit_words: int, boxes: Array,
    leaves: Array, first_box: Array, levels: int, columns: Array, price: Array, rows: int,
    unit: float, margin: float, first_link: Array, links: Array, depth: int, last: int,
    cutoff: float, budget: int, states: Array, value: Array, scratch: Array, found: Array,
    best: Array, steps: Array,
) -> None:  # fmt: skip
    """All nodes walk the tree in step, a box at a time."""
    tables = (layers, first_mask, masks, terms, open, prices, constant, pool, words, bit_words)
    room = states.view(np.int64)[:, columns[:, 0]].astype(np.float32)
    limit, node = np.where(columns[:, 1], room, np.float32(np.inf)), np.arange(len(value))
    found[:], best[:], steps[:] = -1, cutoff, 0
    level, box = np.zeros((2, len(node)), np.int64)
    waiting = np.zeros((len(node), levels + 1, 8), bool)

    def follow(node: Array, entry: Array) -> None:
        state, reached, link = states[node], value[node], first_link[entry]
        for layer in range(depth, last):
            if not (count := len(node)):
                return
            steps[node] += _REPLAY_STEPS
            total = count * int(layers[layer, 0])
            made = np.empty((total, words), np.uint64), np.empty(total), np.empty(total)
            row_children(at, *tables, layer, -np.inf, count, state, reached, *made)
            state, reached, most = (a[links[link, 0] * count + np.arange(count)] for a in made)
            live = most > best[node]
            node, entry, state, reached = node[live], entry[live], state[live], reached[live]
            link = links[link[live], 1]
        live = reached > best[node]
        found[node[live]], best[node[live]] = entry[live], reached[live]

    while len(node):
        steps[node] += 1
        node = node[steps[node] <= budget]
        is_leaf = level[node] == levels
        inner, outer = node[~is_leaf], node[is_leaf]
        for own, seen in (
            (inner, boxes[first_box[level[inner]] + box[inner]]),
            (outer, leaves[box[outer]]),
        ):
            total, high = seen[:, 0], seen[:, seen.shape[1] - rows :]
            for r in range(rows):
                total = total + price[r] * np.minimum(high[:, r], room[own, r, None])
            with np.errstate(over="ignore"):
                need = ((best[own] - value[own]) * unit - margin).astype(np.float32)
            fits = (seen[:, 1 : rows + 1] <= limit[own, :, None]).all(axis=1)
            waiting[own, level[own]] = fits & (total > need[:, None])
        for child in np.flatnonzero(waiting[outer, levels].any(axis=0)):
            own = outer[waiting[outer, levels, child]]
            follow(own, 8 * box[own] + child)
        waiting[outer, levels] = False
        node = node[waiting[node].any(axis=(1, 2))]
        above = levels - waiting[node].any(axis=2)[:, ::-1].argmax(axis=1)
        child = waiting[node, above].argmax(axis=1)
        waiting[node, above, child] = False
        box[node], level[node] = 8 * (box[node] >> 3 * (level[node] - above)) + child, above + 1
