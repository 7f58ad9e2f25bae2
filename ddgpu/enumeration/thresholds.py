"""The numbers that steer the search for all good solutions. None changes its answer."""

from dataclasses import dataclass

from ..search.engine import MILLISECOND


@dataclass(frozen=True)
class Thresholds:
    node_work: float = 200.0  # of one node of a layer
    entry_work: float = 10_000.0  # of setting layers up, for each entry of the matrix
    batch_work: float = 2 * MILLISECOND  # of one batch from the packing engine
    point_work: float = 200.0  # of keeping one non-zero of a listed solution
    # The least budget of layers. More spares small models the solves, and delays the others.
    least_budget: float = 10 * MILLISECOND
    growth: float = 3.0  # of that budget from turn to turn: less repeats more, more overshoots
    minor_share: float = 0.25  # of a way that suits less: it costs that, and covers a misjudgement
    # Up to so many rows, so many times as long as the median, are first tried as an afterthought.
    # Each multiplies the diagram that is left by then.
    late_rows: int = 4
    long_row: float = 2.0
    # Multiples of the LP's prices. Each is the best for some rooms; seven cost no more than one.
    price_factors: tuple[float, ...] = (1.0, 0.99, 1.01, 0.95, 1.05, 0.8, 1.25)
    batch_entries: int = 2**20  # of a dense batch of points: more saves calls and takes memory


THRESHOLDS = Thresholds()
