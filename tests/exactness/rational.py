"""Integer programs in rational arithmetic, and their optima by an exact branch and bound."""

import heapq
import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ddgpu import Model


@dataclass
class Exact:
    """Minimises. A column must have a bound on the side that its cost prefers."""

    cost: list = field(default_factory=list)
    bounds: list = field(default_factory=list)
    integer: list = field(default_factory=list)
    rows: list = field(default_factory=list)

    def column(self, cost, low=0, high=math.inf, integer=False):
        self.cost.append(Fraction(cost))
        self.bounds.append((low, high))
        self.integer.append(integer)
        return len(self.cost) - 1

    def binary(self, cost):
        return self.column(cost, 0, 1, True)

    def row(self, terms, low=-math.inf, high=math.inf):
        self.rows.append((terms, low, high))

    def matrix(self):
        columns = range(len(self.cost))
        return [[Fraction(terms.get(j, 0)) for j in columns] for terms, _, _ in self.rows]

    def model(self, maximize=False):
        """In floats; to `maximize`, the costs change their sign."""
        sides = np.array([row[1:] for row in self.rows], float).T
        cost = np.array(self.cost, float) * (-1 if maximize else 1)
        return Model.from_arrays(
            cost, np.array(self.matrix(), float), *sides, *np.array(self.bounds, float).T,
            integer=self.integer, maximize=maximize,
        )  # fmt: skip

    def value(self, x):
        return sum(cost * Fraction(v) for cost, v in zip(self.cost, x, strict=True))

    def optimum(self, most_nodes=3000):
        """The least value: infinite without a solution, and None if the nodes do not suffice."""
        n, bounds = len(self.cost), self.bounds + [row[1:] for row in self.rows]
        x = [high if c < 0 else low for c, (low, high) in zip(self.cost, bounds, strict=False)]
        table = {n + i: dict(enumerate(row)) for i, row in enumerate(self.matrix())}
        table["cost"] = dict(enumerate(self.cost))
        waiting = [(0, 0, table, dict(enumerate(x)), bounds)]
        for count in range(most_nodes):
            if not waiting:
                return math.inf
            _, _, table, at, bounds = heapq.heappop(waiting)
            if at is None:
                return table
            if (solved := _dual_simplex(table, dict(at), bounds)) is None:
                continue
            table, at, x = solved
            split = [j for j in range(n) if self.integer[j] and x[j] % 1]
            if not split:
                heapq.heappush(waiting, (x["cost"], 2 * count + 1, x["cost"], None, None))
                continue
            j = max(split, key=lambda j: abs(self.cost[j]))
            halves = (bounds[j][0], math.floor(x[j])), (math.ceil(x[j]), bounds[j][1])
            for k, half in enumerate(halves):
                box = [*bounds[:j], half, *bounds[j + 1 :]]
                heapq.heappush(waiting, (x["cost"], 2 * count + 1 + k, table, at, box))
        return None


def _dual_simplex(table, at, bounds):
    """`table` gives each basic variable in terms of the others, which are `at` a bound."""
    while True:
        x = {i: sum(a * at[j] for j, a in row.items() if a and at[j]) for i, row in table.items()}
        outside = [i for i in table if i != "cost" and not bounds[i][0] <= x[i] <= bounds[i][1]]
        if not outside:
            return table, at, x | at
        i = min(outside)
        rises = x[i] < bounds[i][0]
        ratios = [
            (abs(table["cost"][j] / a), j)
            for j, a in table[i].items()
            if a and at[j] != bounds[j][(a > 0) == rises]
        ]
        if not ratios:
            return None
        j = min(ratios)[1]
        entering = {k: -a / table[i][j] for k, a in table[i].items() if k != j}
        entering[i] = 1 / table[i][j]
        table = {
            r: {
                k: row.get(k, 0) + row[j] * a if row[j] else row.get(k, row[j])
                for k, a in entering.items()
            }
            for r, row in table.items()
            if r != i
        } | {j: entering}
        del at[j]
        at[i] = bounds[i][not rises]
