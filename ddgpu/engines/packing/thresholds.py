"""The numbers that steer the packing engine, each with what it trades."""

from dataclasses import dataclass

from ...search.engine import MILLISECOND


@dataclass(frozen=True)
class Thresholds:
    # Which models it expects to win.
    side_rows: int = 48  # each costs time in every node, and few of them prune
    equalities: float = 1 / 5  # of the matrix; with more, they shape the model and not conflicts
    overlap: float = 1.5  # below this the cliques are disjoint groups, which prices bound better
    items: int = 2048  # with more, no tree is finished, and making another plan takes too long
    band_items: int = 96  # with fewer, finding a band costs more than the search
    band_degree: int = 128  # with more conflicts at one item, a band's layers are too wide
    band_bits: int = 64

    # When other plans are tried. Sooner finds a far smaller tree earlier, and slows short solves.
    tightness: float = 1.15  # prices lead if a greedy set would take this multiple of a capacity
    prices_delay: float = 20 * MILLISECOND  # of the search with prices, or of the one without
    orders_delay: float = 120 * MILLISECOND

    bounded_depth: int = 2  # nodes this near the root get bounds of their own, to be sorted by
    failures: int = 2  # items that may resist unit propagation; more prunes little and costs much
    reasoning_words: int = 16  # unit propagation takes memory in the square of a set's words
    reasoning_knapsacks: int = 2  # with more knapsack rows, they do the pruning and not the cliques
    walks: int = 3  # price vectors with a tabu search each; more hedge better and get less far
    neighbourhood: int = 384  # vertices of a sparse clique problem that are searched together
    sparse_clique: float = 1 / 20  # below this density of edges, neighbourhoods are small

    # Work, as measured.
    step_work: float = 30e3
    node_work: float = 30.0
    item_work: float = 18.0  # per item that a cover takes in, and again for each 16 words of a set
    walk_work: float = 2.3  # per item and step of the tabu search
    setup_work: float = 20.0  # per pair of items


THRESHOLDS = Thresholds()
