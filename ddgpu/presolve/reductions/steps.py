"""The way back. Each step rewrites, in place, a point with one entry per original column."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model.arrays import Array


class Step:
    """A direction that a step does not define leaves the point as it is."""

    def restore(self, x: Array) -> None:
        """From a solution after the step, one before it that is at least as good."""

    def project(self, x: Array) -> None:
        """From a solution before the step, a point after it."""


@dataclass(frozen=True)
class Fixed(Step):
    columns: Array
    values: Array

    def restore(self, x: Array) -> None:
        x[self.columns] = self.values


@dataclass(frozen=True)
class Clipped(Step):
    """Some best solution lies within these bounds, though not every solution does."""

    columns: Array
    lower: Array
    upper: Array

    def project(self, x: Array) -> None:
        x[self.columns] = np.clip(x[self.columns], self.lower, self.upper)


@dataclass(frozen=True)
class Rescaled(Step):
    """The new columns are the whole numbers `(x - origin) * factor`."""

    columns: Array
    origin: Array
    factor: Array

    def restore(self, x: Array) -> None:
        x[self.columns] = self.origin + x[self.columns] / self.factor

    def project(self, x: Array) -> None:
        x[self.columns] = np.rint((x[self.columns] - self.origin) * self.factor)


@dataclass(frozen=True)
class Slacks(Step):
    """Each column takes the value nearest to 0 that meets its row and its bounds."""

    columns: Array
    coefficients: Array
    bounds: tuple[Array, Array]
    sides: tuple[Array, Array]
    others: tuple[Array, Array, Array]
    """The rest of the rows, by entry: the slack's place in `columns`, a column, a coefficient."""

    def restore(self, x: Array) -> None:
        owner, column, value = self.others
        activity = np.bincount(owner, value * x[column], len(self.columns))
        ends = [(side - activity) / self.coefficients for side in self.sides]
        wanted = np.clip(0.0, np.minimum(*ends), np.maximum(*ends))
        x[self.columns] = np.clip(wanted, *self.bounds)


@dataclass(frozen=True)
class Merged(Step):
    """Column `kept` stands for `kept + sign * gone`."""

    kept: Array
    gone: Array
    sign: Array
    kept_bounds: tuple[Array, Array]
    gone_bounds: tuple[Array, Array]

    def restore(self, x: Array) -> None:
        total = x[self.kept]
        ends = [(total - bound) * self.sign for bound in self.kept_bounds]
        wanted = np.clip(0.0, np.minimum(*ends), np.maximum(*ends))
        x[self.gone] = np.clip(wanted, *self.gone_bounds)
        x[self.kept] = total - self.sign * x[self.gone]

    def project(self, x: Array) -> None:
        x[self.kept] += self.sign * x[self.gone]


@dataclass(frozen=True)
class Replaced(Step):
    """Each binary of `gone` is 0, as the one in `kept` does the same at no greater cost."""

    gone: Array
    kept: Array

    def project(self, x: Array) -> None:
        np.maximum.at(x, self.kept, x[self.gone])
        x[self.gone] = 0
