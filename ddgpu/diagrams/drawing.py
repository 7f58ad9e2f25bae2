"""Pictures of a diagram: Graphviz text, and images through its `dot` program."""

from __future__ import annotations

import os
import shutil
import subprocess
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from ..model import InputError, UnsupportedError
from .graph import Graph

FORMATS = ("dot", "gv", "svg", "png", "pdf")
INLINE_ARCS = 400
IMAGE_ARCS = 3000
"""Past this many arcs the layout takes minutes and the picture shows nothing."""
_SECONDS = 120
_BEST = 'color="#d55e00", penwidth=2.4'
_MERGED = 'shape=square, fillcolor="#56b4e9"'


def dot_text(graph: Graph, names: Sequence[str], best: Collection[int], caption: str) -> str:
    """One rank a layer, named at the left. `best` holds the arcs to mark."""
    n, first = len(graph.order), graph.first_node.tolist()
    layer, merged = graph.layer.tolist(), graph.merged.tolist()
    lines = [
        "digraph diagram {",
        f'  graph [label={_quoted(caption)}, fontname="Helvetica", fontsize=11, ranksep=0.35];',
        '  node [shape=circle, style=filled, fillcolor=white, label="", width=0.25, margin=0,',
        '        fontname="Helvetica", fontsize=11];',
        '  edge [arrowsize=0.5, fontname="Helvetica", fontsize=9];',
    ]
    ends = {graph.nodes - 1: ['label="t"'], 0: ['label="s"']}
    for k in range(n + 1 if graph.nodes else 0):
        name = _quoted(names[graph.order[k]] if k < n else "")
        lines += ["  { rank=same;", f"    layer{k} [shape=plain, label={name}];"]
        for node in range(first[k], first[k + 1]):
            lines.append(f"    n{node}{_listed(ends.get(node, []) + [_MERGED] * merged[node])};")
        lines.append("  }")
        if k:
            lines.append(f"  layer{k - 1} -> layer{k} [style=invis, weight=100];")
    binary = ((graph.domains.low >= 0) & (graph.domains.high <= 1)).all()
    arcs = zip(graph.tail.tolist(), graph.head.tolist(), graph.value.tolist(), strict=True)
    for arc, (tail, head, value) in enumerate(arcs):
        style = ["style=dashed"] if value == 0 else [] if binary else [f'label=" {value} "']
        style += [_BEST] * (arc in best)
        if layer[head] - layer[tail] > 1:
            style.append(f"minlen={layer[head] - layer[tail]}")
        lines.append(f"  n{tail} -> n{head}{_listed(style)};")
    if graph.nodes == 0:
        lines.append('  empty [shape=plain, label="no solutions"];')
    return "\n".join([*lines, "}", ""])


def rendered(text: Callable[[], str], arcs: int, kind: str, most: int = IMAGE_ARCS) -> bytes:
    """The image of `text()`, which is made only if a diagram of that many arcs can be drawn."""
    if arcs > most:
        raise UnsupportedError(
            f"{arcs:,} arcs are too many to draw (at most {most:,}): "
            "use a smaller width, or write a .dot file"
        )
    program = shutil.which("dot")
    if program is None:
        raise UnsupportedError(
            "images need Graphviz's dot program: install it, or write a .dot file"
        )
    try:
        run = subprocess.run(
            [program, f"-T{kind}"], input=text().encode(), capture_output=True, timeout=_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise UnsupportedError(
            f"dot found no layout in {_SECONDS} s: use a smaller width"
        ) from None
    except OSError as error:
        raise UnsupportedError(f"cannot run {program}: {error.strerror}") from None
    if run.returncode:
        raise UnsupportedError(
            f"dot failed: {' '.join(run.stderr.decode(errors='replace').split())}"
        )
    return run.stdout


def write_picture(text: Callable[[], str], arcs: int, path: str | os.PathLike[str]) -> None:
    """The file is touched only once its content is ready."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name, not {type(path).__name__}")
    file = Path(path)
    kind = file.suffix.lower()[1:]
    if kind not in FORMATS:
        raise InputError(f"cannot draw to {str(file)!r}: end it in .{', .'.join(FORMATS)}")
    content = text().encode() if kind in ("dot", "gv") else rendered(text, arcs, kind)
    try:
        file.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {str(file)!r}: {error.strerror}") from None


def _listed(attributes: list[str]) -> str:
    return f" [{', '.join(attributes)}]" if attributes else ""


def _quoted(text: str) -> str:
    """A label that shows `text` itself: Graphviz reads both backslashes and entities in labels."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    shown = shown if len(shown) <= 120 else shown[:117] + "..."
    return '"' + shown.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'
