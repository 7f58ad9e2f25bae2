"""What is solved: files, with what an `expected.tsv` says of them, and generated suites."""

from __future__ import annotations

import csv
import hashlib
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from ddgpu.io import read
from ddgpu.io.files import COMPRESSIONS
from ddgpu.io.generate import banded_cover, erdos_renyi, watts_strogatz_knapsack
from ddgpu.model import GraphModel, InputError, Model

MODEL_SUFFIXES = (".mps", ".lp", ".opb")


def knapsack(n: int, *, correlated: bool, seed: int) -> Model:
    """Sizes from 1 to 1000, and room for half. A correlated profit is the size plus 100."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 1001, n)
    profits = sizes + 100 if correlated else rng.integers(1, 1001, n)
    return Model.from_arrays(profits, sizes[None], None, sizes.sum() // 2, 0, 1, maximize=True)


def multiple_knapsack(n: int, rows: int, *, seed: int) -> Model:
    """Room for half in every row, and profits that follow the sizes."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 1001, (rows, n))
    profits = sizes.sum(axis=0) // rows + rng.integers(1, 501, n)
    return Model.from_arrays(profits, sizes, None, sizes.sum(axis=1) // 2, 0, 1, maximize=True)


def conflict_knapsack(n: int, density: float, room: int, *, correlated: bool, seed: int) -> Model:
    """Sizes from 20 to 100, with random conflicts. A correlated profit is the size plus 10."""
    rng, graph = np.random.default_rng(seed), erdos_renyi(n, density, seed=seed)
    sizes = rng.integers(20, 101, n)
    profits = sizes + 10 if correlated else rng.integers(1, 101, n)
    A, upper = sparse.vstack([graph.A, sizes[None]]), np.append(graph.row_upper, room)
    return Model.from_arrays(profits, A, None, upper, 0, 1, maximize=True)


def choice_knapsack(groups: int, rows: int, *, seed: int) -> Model:
    """At most one of each group's ten items, whose profits follow their sizes."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 1001, (rows, 10 * groups))
    profits = sizes.sum(axis=0) // rows + rng.integers(1, 201, 10 * groups)
    A = sparse.vstack([sparse.kron(sparse.eye_array(groups), np.ones((1, 10))), sizes])
    upper = np.append(np.ones(groups), np.full(rows, 300 * groups))
    return Model.from_arrays(profits, A, None, upper, 0, 1, maximize=True)


def banded_graph(n: int, *, bandwidth: int = 20, density: float = 0.5, seed: int) -> GraphModel:
    """Weighted independent set, with edges only between vertices at most `bandwidth` apart."""
    rng = np.random.default_rng(seed)
    tails, steps = np.nonzero(rng.random((n, bandwidth)) < density)
    heads = tails + steps + 1
    inside = heads < n
    return GraphModel("independent-set", n, tails[inside], heads[inside], rng.integers(1, 101, n))


def shuffled(model: Model, seed: int = 0) -> Model:
    """The same problem with its columns and its rows in a random order."""
    rng = np.random.default_rng(seed)
    columns = rng.permutation(len(model.c))
    if isinstance(model, GraphModel):
        edges = sparse.triu(model.adjacency[columns][:, columns], format="coo")
        loops = np.flatnonzero((model.lower == model.upper)[columns])
        tails, heads = np.r_[edges.row, loops], np.r_[edges.col, loops]
        return GraphModel(model.problem, len(columns), tails, heads, model.c[columns])
    rows = rng.permutation(model.A.shape[0])
    return Model.from_arrays(
        model.c[columns],
        model.A[rows][:, columns],
        model.row_lower[rows],
        model.row_upper[rows],
        model.lower[columns],
        model.upper[columns],
        maximize=model.maximize,
        integer=model.integer[columns],
        constant=model.constant,
    )


_FAMILIES: dict[str, dict[str, Callable[[], Model]]] = {
    "graphs": {
        f"graph_n{n}_d{density}": partial(erdos_renyi, n, density / 100, seed=0)
        for n, density in [(100, 30), (125, 10), (150, 30), (150, 50), (300, 50), (300, 80)]
    },
    "packing": {
        f"packing_n{n}": partial(watts_strogatz_knapsack, n, seed=0) for n in (200, 300, 350, 400)
    },
    "covering": {
        f"cover_bw{band}": partial(banded_cover, 250, bandwidth=band, seed=0)
        for band in (40, 50, 60)
    },
    "knapsacks": {
        f"knapsack_{kind}_{seed}": partial(knapsack, 1000, correlated=kind == "strong", seed=seed)
        for kind in ("uncorrelated", "strong")
        for seed in (0, 1)
    },
    "knapsack-variants": {
        **{
            f"conflicts_d{density}_{kind}": partial(
                conflict_knapsack, 300, density / 100, 600, correlated=kind == "strong", seed=1
            )
            for density in (2, 10, 30)
            for kind in ("uncorrelated", "strong")
        },
        "choices_g200_m1": partial(choice_knapsack, 200, 1, seed=1),
        "choices_g15_m3": partial(choice_knapsack, 15, 3, seed=1),
        "rows_n100_m5": partial(multiple_knapsack, 100, 5, seed=1),
    },
}
_RECIPES = {name: make for family in _FAMILIES.values() for name, make in family.items()}
SUITES = (*_FAMILIES, "covering-shuffled")


@dataclass(frozen=True)
class Instance:
    """A file, or without a `path` the generated model of that name."""

    name: str
    digest: str
    path: str | None = None
    problem: str | None = None
    expected: str = ""
    """A number, `infeasible`, `unbounded`, or empty."""
    shuffle: bool = False

    @property
    def key(self) -> str:
        """Under which results are kept: a file may move, but other content is measured anew."""
        return f"{self.digest}:{self.problem or 'model'}{':shuffled' * self.shuffle}"

    @property
    def title(self) -> str:
        return self.name + "-shuffled" * self.shuffle

    def load(self) -> Model:
        model = read(self.path, problem=self.problem) if self.path else _RECIPES[self.name]()
        return shuffled(model) if self.shuffle else model


def suite(name: str) -> list[Instance]:
    family = name.removesuffix("-shuffled")
    problem = "independent-set" if family == "graphs" else None
    return [Instance(k, k, problem=problem, shuffle=family != name) for k in _FAMILIES[family]]


def from_files(places: Iterable[Path], problem: str | None = None) -> list[Instance]:
    """`problem` is for the graphs that no `expected.tsv` lists."""
    paths = list(dict.fromkeys(path for place in places for path in _files(place)))
    found = [_from_file(path, problem) for path in paths]
    uses = Counter(instance.name for instance in found)
    return [
        instance if uses[instance.name] == 1 else replace(instance, name=path.name)
        for instance, path in zip(found, paths, strict=True)
    ]


def uncompressed(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in COMPRESSIONS else path


def _files(place: Path) -> list[Path]:
    if not place.exists():
        raise InputError(f"{place}: no such file or folder")
    if not place.is_dir():
        return [place.resolve()]
    return [
        path.resolve()
        for path in sorted(place.rglob("*"))
        if path.is_file()
        and not path.name.startswith((".", "README", "LICENSE"))
        and path.name != "expected.tsv"
    ]


def _from_file(path: Path, problem: str | None) -> Instance:
    listed, plain = _listing(path), uncompressed(path)
    is_model = plain.suffix.lower() in MODEL_SUFFIXES
    problem = None if is_model else listed.get("problem") or problem
    if not is_model and problem is None:
        raise InputError(f"{path}: a graph needs --problem, or a line in an expected.tsv")
    digest = hashlib.sha256(path.read_bytes()).hexdigest()[:16]
    return Instance(plain.stem, digest, str(path), problem, listed.get("optimum") or "")


def _listing(path: Path) -> dict[str, str]:
    """The file's line in the nearest `expected.tsv` that has one."""
    for folder in path.parents:
        if (table := folder / "expected.tsv").is_file():
            for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
                if row.get("file") == path.relative_to(folder).as_posix():
                    return row
    return {}
