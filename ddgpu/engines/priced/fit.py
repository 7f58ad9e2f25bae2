"""How well priced diagrams suit a layout.

Prices converge quickly on *plain* rows, which count columns: each job once, each element covered.
The bound beats the LP's where knapsacks hold the columns. A general solver wins where the priced
rows have structure that its cuts can use.
"""

from __future__ import annotations

import numpy as np

from ...model.arrays import Array, reduce_segments
from ...search.engine import Fit
from ...structure.blocks import Layout
from .thresholds import THRESHOLDS


def _fit_of_groups(layout: Layout, is_counting: Array) -> tuple[Fit, str]:
    """They suit where the diagrams hold most columns and rows, and the other rows count columns."""
    is_priced, groups = ~layout.is_grouped, layout.groups
    is_priced[: layout.blocks] = False
    priced, others = int(is_priced.sum()), int((is_priced & ~is_counting).sum())
    reason = f"{groups.count:,} groups of rows as diagrams, with {priced:,} rows priced"
    if layout.group_start[-1] < THRESHOLDS.most * len(layout.is_switch) or 2 * others > priced:
        return Fit.WEAK, reason
    is_easy = priced <= layout.is_grouped.sum() and _are_few(others, priced - others)
    return (Fit.STRONG if is_easy else Fit.FAIR), reason


def _are_few(others: int, plain: int) -> bool:
    return others <= min(plain, THRESHOLDS.side_rows + THRESHOLDS.side_share * plain)


def fit_of(layout: Layout) -> tuple[Fit, str]:
    form, A, knapsacks = layout.form, layout.form.A, layout.knapsacks
    (m, n), length = A.shape, np.diff(A.indptr)
    is_unit = reduce_segments(np.logical_and, A.data == 1, A.indptr, False)
    if layout.groups.count:
        return _fit_of_groups(layout, is_unit)
    is_plain = is_unit & ((form.high == 1) | ((form.low == 1) & (form.high >= length)))
    block = np.searchsorted(layout.block_start[: knapsacks + 1], A.indices, side="right")
    first, last = (reduce_segments(end, block, A.indptr, 0) for end in (np.minimum, np.maximum))
    is_inner = (first == last) & (last <= knapsacks)  # such as a second capacity
    pairs = np.bincount(A.indices[np.repeat(is_inner & (length == 2), length)], minlength=n)
    is_hub = (2 * pairs[A.indices] > np.append(np.diff(layout.block_start), n)[block - 1]) & (
        block <= knapsacks
    )
    is_tie = is_inner & (length == 2) & reduce_segments(np.logical_or, is_hub, A.indptr, False)
    is_inner &= (length > 2) | is_tie  # a block with an excess column has a hub for its switch
    is_plain[:knapsacks] = is_plain[is_tie] = False
    plain, held = int(is_plain.sum()), int(layout.block_start[knapsacks])
    others = int((~is_plain & ~is_inner)[knapsacks:].sum())
    has_few_others = _are_few(others, plain)
    is_counted = np.bincount(A.indices[np.repeat(is_plain, length)], minlength=n)
    is_excess = (np.bincount(A.indices, minlength=n) == 1) & (np.arange(n) < held)
    is_mostly_counted = (
        np.count_nonzero(is_counted + layout.is_switch + is_excess) >= THRESHOLDS.most * n > 0
    )

    if knapsacks > 1 and held >= THRESHOLDS.most * n and is_mostly_counted:
        reason = f"{knapsacks:,} blocks as diagrams, with {m - layout.blocks:,} rows priced"
        is_assignment = is_counted.sum() <= THRESHOLDS.rows_per_item * n and 2 * plain <= n
        if is_assignment and has_few_others:
            return Fit.STRONG, reason
        return (Fit.FAIR if is_assignment and others <= plain else Fit.WEAK), reason
    if has_few_others and is_mostly_counted and not form.continuous[is_counted > 0].any():
        covers = int((is_plain & (form.high > 1)).sum())
        is_covering = covers >= THRESHOLDS.most * plain
        reason = f"{m:,} rows priced, most of which {'cover' if is_covering else 'partition'}"
        if is_covering:
            return (Fit.STRONG if plain <= n or n <= THRESHOLDS.few_columns else Fit.FAIR), reason
        if THRESHOLDS.columns_per_row * plain <= n:
            is_easy = (others == 0 or plain <= THRESHOLDS.few_rows) and is_counted.sum() > 2 * n
            return (Fit.STRONG if is_easy else Fit.FAIR), reason
    is_demand = is_unit & (form.low > 0) & (form.high >= length)
    if is_demand.sum() >= THRESHOLDS.most * m and THRESHOLDS.columns_per_row * m <= n:
        return Fit.STRONG, f"{m:,} rows priced, most of which cover several times"
    # Prices bound fixed charges on flows badly. On whole numbers a short try often ends in a proof.
    fit = Fit.WEAK if form.continuous.any() and form.program is None else Fit.FAIR
    return fit, f"{m - layout.blocks:,} rows of many kinds would be priced"
