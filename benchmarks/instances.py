"""What is solved: files, with what an `expected.tsv` says of them, and generated suites."""

from __future__ import annotations

import csv
import hashlib
import pickle
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from ddgpu import DynamicProgram
from ddgpu.io import read
from ddgpu.io.files import COMPRESSIONS
from ddgpu.model import GraphModel, InputError, Model

from .families import families

SEED = 2026  # the engines were tuned on others
MODEL_SUFFIXES = (".mps", ".lp", ".opb")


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
    family: str = ""
    """Of a file, the name of its folder."""
    seed: int = 0
    is_program: bool = False

    @property
    def key(self) -> str:
        """Under which results are kept: a file may move, but other content is measured anew."""
        return f"{self.digest}:{self.problem or 'model'}{':shuffled' * self.shuffle}"

    @property
    def title(self) -> str:
        return self.name + "-shuffled" * self.shuffle

    def load(self) -> Model | DynamicProgram:
        if self.path:
            model = read(self.path, problem=self.problem)
        else:
            model = families()[self.family][self.name](self.seed)
        return shuffled(model) if self.shuffle else model


def suite(family: str, seed: int) -> list[Instance]:
    """The digest covers the model itself, so that a changed generator is measured anew."""
    found = []
    for name, make in families()[family].items():
        model = make(seed)
        digest = f"{name}:{hashlib.sha256(_content(model)).hexdigest()[:16]}"
        problem = model.problem if isinstance(model, GraphModel) else None
        instance = Instance(name, digest, problem=problem, family=family, seed=seed)
        found.append(replace(instance, is_program=isinstance(model, DynamicProgram)))
    return found


def _content(model: Model | DynamicProgram) -> bytes:
    if isinstance(model, DynamicProgram):
        return pickle.dumps(model)
    matrix = model.adjacency if isinstance(model, GraphModel) else model.A
    return b"".join(a.tobytes() for a in (model.c, matrix.indices, matrix.data))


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
    optimum = listed.get("optimum") or ""
    return Instance(plain.stem, digest, str(path), problem, optimum, family=path.parent.name)


def _listing(path: Path) -> dict[str, str]:
    """The file's line in the nearest `expected.tsv` that has one."""
    for folder in path.parents:
        if (table := folder / "expected.tsv").is_file():
            for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
                if row.get("file") == path.relative_to(folder).as_posix():
                    return row
    return {}
