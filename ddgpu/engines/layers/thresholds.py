"""The numbers that steer the search by layers. None of them can change an answer."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    # Memory
    memory: float = 2**33  # bytes, at most; more keeps wider layers whole, and is slow to fill
    surely_free: float = 2**26  # bytes that are used without asking how many are free
    step_blocks: int = 4  # a step's size in the backend's blocks: fewer calls, or fewer misses
    compaction: float = 0.7  # children that fill the memory are thinned, if this share is left
    disk: float = 2**35  # bytes of temporary files, at most, for layers that pass the memory
    disk_share: float = 1 / 4  # of the space that is free there
    least_step: int = 32  # children in a step, however little memory is left

    # Restricted diagrams, which give incumbents
    first_beam: int = 16  # nodes in a layer
    beam_growth: int = 4  # more wastes less on narrow ones, and waits longer for the next
    beam_lag: int = 8  # the exact layers are this many times wider before a beam starts
    blind_beam_lag: int = 64  # the same where there are no bounds, so that incumbents prune nothing

    # Relaxed diagrams, which only improve the bound of a run that is stopped
    relaxed_share: float = 1 / 12  # of the search's work
    relaxed_delay: float = 100  # milliseconds; a shorter search is hardly ever stopped
    relaxed_children: int = 2**20  # in a layer, which limits cannot interrupt

    # Thinning
    thinning_gain: float = 0.02  # what removes less of a layer is tried ever more rarely
    pairs: int = 2**27  # compared in a layer; more keep a band thinner, and make steps longer
    integer_pairs: int = 2**20  # the same where few rows are bits, so that few nodes are dominated
    least_reach: int = 32  # the nodes that each one is compared with, however wide the layer
    whole_bits: float = 36  # of a state; with more, few are equal and the search goes depth first

    # Where a layer is made
    thin_children: int = 1024  # up to here all pairs are compared, many layers in one call
    device_children: int = 2**14  # with fewer, a GPU's launches take longer than the host's work
    device_cells: int = 2**17  # the same for a table

    # Linear programs
    widest_domain: int = 16  # a wider one becomes binary digits: more layers, but fewer children
    wide_domain: int = 256  # with a wider one, an LP at each node often does better
    tiny_bits: float = 24  # in a point of the box; up to here, layers suit whatever the rows are
    small_bits: float = 32  # up to here, the search is tried before any analysis or LP
    small_nodes: int = 30_000  # for so many nodes, which take about as long as those
    unpriced_nodes: int = 4096  # per layer of a band, before an LP is worth its time
    strong_bits: int = 72  # of a band's state; a wider band is only worth a try
    loose_bits: int = 16  # the same beside a long knapsack row,
    entry_bits: int = 4  # and more for each of the band's own rows that a variable is in
    strong_rows: int = 32  # of a dense knapsack problem; one with more is only worth a try
    most_entries: int = 20_000_000  # in the rows; past this, even the tables take too long

    # Knapsacks
    # Variables left free in each core: the least certain, and some of any certainty; its beam.
    cores: tuple[tuple[int, int, int], ...] = ((20, 6, 256), (32, 24, 2048))
    pool: int = 31  # vectors of prices; twice as many cost about as much as they prune
    price_moves: tuple[float, float] = (0.06, 0.45)  # the least and the most, relative to the LP's
    last_variables: int = 12  # besides three for each row: those that the prices are chosen for
    switch: float = 3  # a variable that weighs as much as so many others in short rows is one
    splits: int = 24  # into cases; more give tighter bounds, and more LPs
    split_work: float = 100  # milliseconds; a smaller tree is not worth two LPs and their tables
    bulky_items: float = 16  # with room for fewer of the mean size, one row goes from both ends
    listed_items: int = 2000  # unless it has more: each item that may be chosen costs a call

    # Tails
    tail_ratio: float = 4  # entries for each node that arrives; more cost more, and leave fewer
    tail_growth: float = 3.5  # from one to the next; less keeps up with the nodes, and makes more
    least_tail: int = 2**10  # entries; a smaller one saves less than it costs to make
    tail_work: float = 420  # milliseconds to make one, at most, since that cannot pause
    tail_steps: int = 512  # for one node; then it is expanded after all

    # Side rows on a band
    band_nodes: int = 2**15  # per layer; a band that takes more is not solved on its own first
    side_beams: tuple[int, int] = (16, 128)  # with all rows: before pricing, and after it
    lazy_rounds: int = 3  # after so many searches with only the broken rows, all rows are carried
    passes: int = 12  # over the band in search of prices
    carrying: float = 1.5  # times the nodes of a pass, before prices are sought
    least_carrying: int = 30_000  # nodes, however cheap a pass is

    # Tables
    table_rows: int = 6  # at most; each is a dimension
    table_cells: int = 2**22  # with more, both in all and at the start, sparse layers do better
    most_cells: int = 2**24  # a table or list of states gives up past this: an item cannot pause
    quick_cells: int = 2**19  # a table that starts with more goes second, after the sparse layers
    bundling: float = 4  # milliseconds left of a table, past which like columns are looked for
    head_start: float = 35  # milliseconds that the first plan gets, by when it has an estimate


THRESHOLDS = Thresholds()
