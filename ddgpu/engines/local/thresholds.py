"""The numbers that steer the local engine, and the work that it charges."""

from __future__ import annotations

from dataclasses import dataclass

from ...search.engine import MILLISECOND


@dataclass(frozen=True)
class Thresholds:
    launch: float = 16 * MILLISECOND  # longer ones cost less in Python, and hear limits later
    first_round: float = 5 * MILLISECOND  # shorter rounds try each method sooner, and do less
    round_share: float = 1 / 6  # of the work so far; longer rounds get further, and react later
    least_share: float = 1 / 6  # of a method that gains nothing, beside the one that gains most
    offer_share: float = 1 / 8  # of the work may go to checking solutions; less reports them later

    endless_span: float = 2.0**16  # values tried where there is no bound; more make more pieces
    pairs_per_entry: float = 64  # clique rows that make more edges than this stay rows
    most_pairs: float = 2e7  # and so do those that make more in all, which would take a long step
    most_side_rows: int = 64  # more are no longer steered well by prices while annealing

    first_prices: int = 30  # iterations before the second greedy solution
    stall: int = 80  # prices are left alone once so many iterations close less than this share
    least_progress: float = 0.005  # of the gap; a smaller one gives a better bound, for more work
    settled_step: float = 1e-4  # of the longest step; prices that move less are left alone

    cores: tuple[int, ...] = (3, 24)  # options for each row; small cores are quick, and miss more
    least_core_rows: int = 64  # so that a few rows still get a core with room to move
    most_core: int = 1 << 20  # entries; a larger core takes longer to make than a pause allows
    short_row: int = 512  # a row with more entries, and more than this share of all choices,
    long_share: float = 1 / 4  # is cheaper to read for each move judged than to keep in the scores
    sample: int = 48  # choices that a step looks at; more make better and fewer steps
    longest_walk: float = 4  # rounds, while it improves; more keeps other methods waiting
    tenure: int = 3  # a choice that moved rests for up to this many more steps
    trust: tuple[float, ...] = (0, 1)  # in the prices, as first weights; weak bounds mislead
    weight_step: float = 1 / 8  # of a row's first weight; larger steps forget the prices sooner

    # A part with more rows has more moves, and its nodes are ranked worse. Each range is a method.
    part_rows: tuple[tuple[int, int], ...] = ((4, 9), (10, 64))
    part_moves: tuple[int, int] = (40, 400)  # the range of a part's size
    part_heat: tuple[float, float] = (0.04, 1.5)  # of a mean loss; hotter trusts later layers more
    bulk: float = 1.0  # how much a choice's size counts beside its loss, in the order of layers
    widths: tuple[int, int] = (32, 4096)  # narrower diagrams miss more, wider ones leave the cache
    diagram_launch: float = 80 * MILLISECOND  # a diagram cannot pause, so this limits its width
    batch_moves: int = 1 << 13  # in one launch; more keep a GPU busier, and take more memory
    most_copies: int = 64  # of the model that are cut into parts at once, each in its own way

    hot: float = 0.16  # of a mean profit; hotter starts forget more of the incumbent
    cold: float = 0.085  # of the profits' grain; colder ends waste sweeps in which nothing moves
    grain: float = 20  # by how much uneven profits make the grain finer than their mean
    crossings: int = 8  # walkers whose sets are crossed with the incumbent; each costs a pass
    sweep_growth: float = 2.0  # from one cooling to the next; more reports less often
    most_sweeps: int = 1 << 20  # of one cooling; more take memory for their heats
    stages: int = 64  # of a cooling, between which side rows get new prices
    dense_vertices: int = 1500  # of a clique problem whose complement is made at once


@dataclass(frozen=True)
class Costs:
    """Work for each thing counted: by its instructions, with an allowance for cache misses."""

    call: float = 4200.0  # of a NumPy function or a kernel, with the Python around it
    element: float = 2.4  # of an array, in one pass of NumPy
    entry: float = 7.2  # read by a greedy pass, in no order
    priced_entry: float = 2.7
    walk: float = 6.0  # for the walk's own unit
    state: float = 3.0  # a row of a node that is ranked or copied
    candidate: float = 20.0
    visit: float = 4.8  # of a vertex by a sweep
    flip: float = 13.0
    edge: float = 2.1
    cached_bytes: float = 2e6  # past this, reading in no order costs up to `miss` times more
    miss: float = 2.0
    twin: float = 10.0  # how much slower a sequential twin is than the twins of other kernels


THRESHOLDS, COSTS = Thresholds(), Costs()
