"""All solutions that are good enough, as one diagram.

Several ways take turns, by counted work. A *lister* names the solutions one by one: the packing
engine where it applies, and `splitting`, which asks the portfolio. It is about as fast as a solve
while solutions are few. `layers` builds the diagram from the top, and does not mind how many there
are as long as the layers stay narrow; it starts afresh with a larger budget at each of its turns.
None lists from a simplified model, since a reduction may drop solutions that are merely no better.
"""

from .context import Context
from .margin import Margin, as_integers
from .turns import good_solutions

__all__ = ["Context", "Margin", "as_integers", "good_solutions"]
