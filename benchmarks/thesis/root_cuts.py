"""Gap closed by target cuts, and the first one's face dimension, after Figures 4.3 to 4.5."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from ddgpu.io.generate import banded_cover, erdos_renyi

from ..cuts import strength
from ..output import canvas, style, table
from .study import Study

SHARES = (0.05, 0.2, 0.5, 1.0)
FAMILIES: dict[str, partial[Any]] = {
    "100 vertices, density 80%": partial(erdos_renyi, 100, 0.8),
    "60 vertices, density 50%": partial(erdos_renyi, 60, 0.5),
    "covering: 90 columns, band 20": partial(banded_cover, 90, bandwidth=20, size=14),
}
SMALL_FAMILIES: dict[str, partial[Any]] = {
    "45 vertices, density 50%": partial(erdos_renyi, 45, 0.5),
    "covering: 30 columns, band 12": partial(banded_cover, 30, bandwidth=12, size=7),
}


def cuts(study: Study) -> Iterator[str]:
    """Gap closed by target cuts, and face dimensions (Figures 4.3 to 4.5)."""
    families, counts = (SMALL_FAMILIES, (1, 2, 3)) if study.small else (FAMILIES, (1, 5, 15))
    picture, grid = canvas(2, len(families), size=(9, 5.4))
    percent, rows = [round(100 * share) for share in SHARES], []

    def figures(name: str, share: float, seed: int) -> list[float]:
        found = study.kept(
            [name, share, seed, counts[-1]],
            lambda: asdict(strength(families[name](seed=seed), share, counts[-1])),
        )
        faces = (
            found[k] if found["dimension"] >= 0 else np.nan
            for k in ("dimension", "model_dimension")
        )
        return [found["width"], *(100 * found["gap_closed"][k] for k in counts), *faces]

    for name, (upper, lower) in zip(families, grid.T, strict=True):
        found = np.ma.masked_invalid(
            [[figures(name, s, seed) for seed in study.seeds] for s in SHARES]
        )
        means = found.mean(axis=1).filled(np.nan)
        for k, count in enumerate(counts):
            upper.plot(
                percent, means[:, 1 + k], label=f"{count} cut{'s' * (count > 1)}", **style(k)
            )
        lower.plot(percent, means[:, -2], label="face of the diagram's hull", **style(3))
        lower.plot(percent, means[:, -1], label="of the integer hull, at least", **style(6))
        upper.set(ylim=(-3, 103), xlim=(0, 104), xticks=percent)
        upper.set_title(name, fontsize=10)
        n = families[name].args[0]
        lower.set(xlabel="width, % of exact", ylim=(-0.03 * n, n), xlim=(0, 104), xticks=percent)
        for share, (width, *others) in zip(percent, means, strict=True):
            cells = ("" if np.isnan(v) else f"{v:.0f}{'%' * (k < 3)}" for k, v in enumerate(others))
            rows.append([name, f"{width:.0f} ({share}%)", *cells])
    grid[0, 0].set_ylabel("LP gap closed, %")
    grid[1, 0].set_ylabel("dimension of the first cut")
    picture.legend(
        handles=[*grid[0, 0].lines, *grid[1, 0].lines],
        loc="outside upper center",
        ncols=5,
        frameon=False,
        fontsize=9,
    )
    yield "## Target cuts at the root"
    yield f"Means of {len(study.seeds)} instance(s). A cell is empty without a gap or a cut."
    yield study.plot(picture, "Gap closed and face dimension")
    closed = (f"gap closed by {count}" for count in counts)
    yield table(["family", "width", *closed, "first face: diagram", "integer hull, at least"], rows)
