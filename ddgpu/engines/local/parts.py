"""Neighbourhoods solved by diagrams, many at once.

A *move* is an option that is not picked. Moves of low loss are grouped into *parts* that share no
row and no choice, each within a few rows. A part is a diagram with a layer for each of its choices
and the change of its rows as the state. It is exact while it fits its width, and else restricted.
Nodes are ranked by their loss and by what it will cost to steer the rows to their sides, which is
estimated as if the later layers picked their arcs at random, the cheaper ones more often.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...model.arrays import Array, offsets, owners
from .choices import Choices
from .context import Context, rough_order
from .thresholds import COSTS, THRESHOLDS
from .work import Making, passes

_RIGID = 1e-9  # the ease of a row that no later layer moves, as a share of one entry's


@dataclass(frozen=True, eq=False)
class Parts:
    """Arcs in the order of parts and layers. A layer's first arc is the picked option."""

    option: Array  # [arc]
    first_arc: Array  # [layer + 1]
    first_layer: Array  # [part + 1]
    change: Array  # [arc, slot]
    row: Array  # [part, slot], or -1


def improve_parts(
    context: Context, choices: Choices, picked: Array, price: Array, loss: Array, most_rows: int,
    work: float,
) -> Making[bool]:  # fmt: skip
    """Change `picked` to a point that is no worse or breaks fewer rows. False if no part fits."""
    parts = yield from _cut(context, choices, picked, loss, most_rows)
    if parts is None:
        return False
    activity = choices.activity(picked)
    given = _tables(context, choices, parts, activity, price)
    (arcs, rows), teams = parts.change.shape, len(parts.row)
    yield passes(90, arcs * rows / 3) + passes(4, choices.size / 2)
    per_node = (
        arcs * (COSTS.candidate + 2 * COSTS.state * rows) / min(teams, context.backend.walkers())
    )
    width = int(np.clip(work / per_node, *THRESHOLDS.widths))
    most_arcs, most_layers = (int(np.diff(f).max()) for f in (parts.first_arc, parts.first_layer))
    scratch = width * (16 * rows + 48 + 20 * most_arcs + 4 * most_layers) + 16
    given |= {"rows": rows, "width": width, "most_arcs": most_arcs, "most_layers": most_layers}
    given |= {
        "path": np.zeros(parts.first_layer[-1], np.int32),
        "work": np.zeros((teams, 2), np.int64),
    }
    given = context.put(given)
    context.launch("solve_parts", teams, width, scratch, **given)
    _apply(choices, parts, context.get(given["path"]), picked, choices.excess(activity) > 0)
    states, candidates = context.get(given["work"]).sum(axis=0).tolist()
    yield COSTS.state * states + COSTS.candidate * candidates + passes(50, arcs / 4)
    return True


def _cut(
    context: Context, choices: Choices, picked: Array, loss: Array, most_rows: int
) -> Making[Parts | None]:
    """For a backend with many teams, several copies of the model are cut, each in its own way."""
    rng, rows = context.rng, len(choices.lower)
    moves, nodes = np.flatnonzero(~choices.flags(picked)), rows + len(picked)
    room = THRESHOLDS.batch_moves * context.backend.threads // len(moves)
    copies = max(1, min(context.backend.walkers(), THRESHOLDS.most_copies, room))
    key = (loss[moves] + 0.1 * loss[moves].mean() + 1e-30) * rng.exponential(
        size=(copies, len(moves))
    )
    copy, move = np.divmod(rough_order(key.ravel()), len(moves))
    move = moves[move]
    choice = choices.choice[move]
    change = choices.columns[move] - choices.columns[picked[choice]]
    yield passes(100, (change.nnz + len(move)) / 6)
    first_node = change.indptr + np.arange(len(move) + 1)
    node = np.insert(change.indices, change.indptr[:-1], rows + choice)
    node = node + np.repeat(copy * nodes, np.diff(first_node))
    parent, admitted = np.arange(copies * nodes, dtype=np.int32), np.zeros(len(move), bool)
    held = np.zeros((copies * nodes, 3), np.int32)
    held[:, 0] = parent % nodes < rows
    context.host.launch_teams(
        "grow_parts", 1, 32, 0, count=len(move), nodes=len(parent), parent=parent, held=held,
        first_node=first_node.astype(np.int32), node=node.astype(np.int32), most_rows=most_rows,
        most_moves=int(context.between(THRESHOLDS.part_moves)), admitted=admitted,
    )  # fmt: skip
    yield passes(30, len(node) / 3) + COSTS.entry * context.slowness * len(node)
    roots = np.flatnonzero((parent == np.arange(len(parent))) & (held[:, 1] > 1))
    roots = roots[np.argsort(-held[roots, 1] * rng.uniform(0.5, 1, len(roots)), kind="stable")]
    roots = roots[np.cumsum(held[roots, 1]) <= THRESHOLDS.batch_moves * context.backend.threads]
    if not len(roots):
        return None
    part_of: Array = np.full(len(parent), -1)
    part_of[roots] = np.arange(len(roots))
    part_of = part_of[parent].reshape(copies, nodes)
    kept = np.flatnonzero(admitted & (part_of[copy, rows + choice] >= 0))
    parts = _arrange(
        part_of, choices.mean_size, copy[kept], move[kept], choice[kept], change[kept], picked, loss
    )
    yield passes(90, parts.change.size / 10) + passes(10, len(parent))
    return parts


def _arrange(
    part_of: Array, mean_size: Array, copy: Array, move: Array, choice: Array,
    change: sparse.csr_array, picked: Array, loss: Array,
) -> Parts:  # fmt: skip
    """Clear and bulky choices come first, so that cheap, fine ones are left to make up for them."""
    rows = len(mean_size)
    part = part_of[copy, rows + choice]
    pairs, layer = np.unique(part * len(picked) + choice, return_inverse=True)
    layer_part, layer_choice = np.divmod(pairs, len(picked))
    least, second = loss[picked[layer_choice]], np.full(len(pairs), np.inf)
    np.minimum.at(second, layer, loss[move])
    bulk = np.bincount(layer, abs(change) @ (1 / mean_size)) / np.bincount(layer)
    clarity = np.abs(second - least)
    clarity += THRESHOLDS.bulk * (clarity.mean() + 1e-30) * bulk / (bulk.mean() + 1e-30)
    order = np.lexsort((-clarity, layer_part))
    layer = np.argsort(order)[layer]
    first_arc = offsets(np.bincount(layer) + 1)
    arc = np.empty(len(move), np.int64)
    arc[np.argsort(layer, kind="stable")] = np.arange(len(move))
    arc += layer + 1
    option = np.repeat(picked[layer_choice[order]], np.diff(first_arc))
    option[arc] = move
    owner = owners(change.indptr)
    pairs, place = np.unique(part[owner] * rows + change.indices, return_inverse=True)
    row_part, own_row = np.divmod(pairs, max(rows, 1))
    slot = np.arange(len(pairs)) - np.searchsorted(row_part, row_part)
    row = np.full((layer_part[-1] + 1, slot.max(initial=0) + 1), -1)
    dense = np.zeros((len(option), row.shape[1]))
    row[row_part, slot], dense[arc[owner], slot[place]] = own_row, change.data
    first_layer = offsets(np.bincount(layer_part))
    return Parts(option, first_arc.astype(np.int32), first_layer.astype(np.int32), dense, row)


def _tables(
    context: Context, choices: Choices, parts: Parts, activity: Array, price: Array
) -> dict[str, Any]:
    change, starts = parts.change, parts.first_arc[:-1]
    layer, part = owners(parts.first_arc), owners(parts.first_layer)

    def by_slot(values: Array, absent: float) -> Array:
        return np.append(values, absent)[parts.row]

    def later(values: Array) -> Array:
        total = np.cumsum(values, axis=0)
        return total[parts.first_layer[1:] - 1][part] - total

    lower, upper = by_slot(choices.lower - activity, 0), by_slot(choices.upper - activity, 0)
    price = by_slot(price, 0)
    side = np.where(price > 0, upper, lower)
    price, side = np.where(np.isfinite(side), [price, side], 0)
    # A side that the core can no longer reach has lost its price, so losses are made anew.
    loss = np.einsum("as,as->a", change, price[part[layer]]) - choices.gain[parts.option]
    loss -= np.minimum.reduceat(loss, starts)[layer]
    allowance = np.bincount(part, loss[starts]) + (price * side).sum(axis=1)
    allowance[((lower > 0) | (upper < 0)).any(axis=1)] = np.inf
    heat = np.bincount(part[layer], loss) / np.bincount(part[layer]) + 1e-30
    heat = (heat * context.between(THRESHOLDS.part_heat, len(heat)))[part]
    chance = np.exp(-loss / heat[layer])
    chance = (chance / np.add.reduceat(chance, starts)[layer])[:, None]
    mean = np.add.reduceat(chance * change, starts)
    spread = np.maximum(np.add.reduceat(chance * change**2, starts) - mean**2, 0)
    ease = (later(spread) + _RIGID * by_slot(choices.mean_size, 1)[part] ** 2) / heat[:, None]
    least = lower[part] - later(np.maximum.reduceat(change, starts))
    most = upper[part] - later(np.minimum.reduceat(change, starts))
    salt = context.rng.integers(0, 1 << 63, change.shape[1], np.uint64) * np.uint64(2) + np.uint64(
        1
    )
    return {
        "first_layer": parts.first_layer, "first_arc": parts.first_arc, "change": change,
        "mark": _marks(change, salt), "loss": loss, "allowance": allowance * (1 + 1e-9),
        "sides": np.stack([lower, upper, price, side], axis=1),
        "outlook": np.stack([least, most, later(mean), ease], axis=1),
    }  # fmt: skip


def _marks(change: Array, salt: Array) -> Array:
    """Hashes that add up as the changes do. Fractions keep about twelve digits."""
    if (change != np.rint(change)).any() or np.abs(change).max() >= 2.0**62:
        change = change / np.abs(change).max() * 2.0**40
    return (np.rint(change).astype(np.int64).view(np.uint64) * salt).sum(axis=1, dtype=np.uint64)


def _apply(choices: Choices, parts: Parts, path: Array, picked: Array, is_broken: Array) -> None:
    """Of parts that meet, which come from different copies, the one that gains most is taken."""
    part, old, new = (
        owners(parts.first_layer),
        parts.option[parts.first_arc[:-1]],
        parts.option[path],
    )
    gain, choice = np.bincount(part, choices.gain[new] - choices.gain[old]), choices.choice[old]
    mends = np.append(is_broken, False)[parts.row].any(axis=1)
    is_taken = (np.bincount(part, new != old) > 0) & ((gain >= 0) | mends)
    rank = np.where(is_taken, np.argsort(np.argsort(gain, kind="stable")), -1)
    holder, slot = np.nonzero(parts.row >= 0)
    node = np.append(choice, len(picked) + parts.row[holder, slot])
    holder, best = np.append(part, holder), np.full(len(picked) + len(is_broken), -1)
    np.maximum.at(best, node, rank[holder])
    is_taken[holder[best[node] != rank[holder]]] = False
    picked[choice[is_taken[part]]] = new[is_taken[part]]
