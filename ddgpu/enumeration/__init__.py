"""All solutions that are good enough, as one diagram.

Two ways take turns, by counted work. A *lister* names the solutions one by one: the packing
engine where it applies, and else `splitting`, which asks the portfolio. It is as fast as a solve
while solutions are few. `layers` builds the diagram from the top, and does not mind how many there
are as long as the layers stay narrow; it starts afresh with a larger budget at each of its turns.
Neither simplifies the model, since a reduction may drop solutions that are merely no better.
"""

from .margin import Margin
from .means import Means
from .turns import good_solutions

__all__ = ["Margin", "Means", "good_solutions"]
