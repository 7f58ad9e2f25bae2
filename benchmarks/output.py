"""Markdown tables and plain plots, alike in every benchmark."""

from __future__ import annotations

import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

RESULTS = Path("results")
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888")
MARKERS = "os^Dv<>PX*h"


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"

    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(map(line, [header, rule, *rows]))


def figure(value: float) -> str:
    """Two digits below 10 and three from there, never with an exponent."""
    if abs(value) >= 99.95:
        return f"{value:,.0f}"
    digits = 1 if abs(value) >= 9.995 else 2 if abs(value) >= 0.1 or value == 0 else 3
    return f"{value:.{digits + (0 < abs(value) < 0.01)}f}"


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores"


def canvas(rows: int = 1, columns: int = 1, size: tuple[float, float] = (7, 4)) -> tuple[Any, Any]:
    """A figure and its axes, `[row, column]`."""
    from matplotlib.figure import Figure

    picture = Figure(figsize=size, layout="constrained")
    grid = picture.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8e8e8")
        axes.set_axisbelow(True)
    return picture, grid


def style(k: int) -> dict[str, Any]:
    """The `k`th line's look. The marker tells lines apart where colour does not."""
    return {
        "color": COLOURS[k % len(COLOURS)],
        "marker": MARKERS[k % len(MARKERS)],
        "markersize": 4,
    }


def save(picture: Any, path: Path) -> None:
    """As a PNG with a palette, a third of the size of one in full colour."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    picture.set_dpi(110)
    pixels, size = FigureCanvasAgg(picture).print_to_buffer()
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    path.parent.mkdir(parents=True, exist_ok=True)
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
