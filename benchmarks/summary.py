"""One line and one row of dots for each family: the best general solver's time over ours."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean

from .output import COLOURS, canvas, figure, save, table
from .records import Record
from .report import Report, fastest, ratio
from .solvers import Solver

UNSTRUCTURED = ("general", "miplib")  # these families are no part of the mean

Pair = tuple[Record, Record]
"""The best peer's run and ours."""


class Summary:
    def __init__(self, report: Report, peers: Sequence[Solver]) -> None:
        self.pairs: dict[str, list[Pair]] = {}
        columns = [report.column(peer) for peer in peers if peer in report.solvers[1:]]
        special = [report.column(peer) for peer in report.solvers[1:] if not peer.is_ours]
        for k, ours in enumerate(report.column(report.solvers[0])):
            given = special if report.instances[k].is_program else columns
            if ours and (best := fastest(*(column[k] for column in given))):
                self.pairs.setdefault(report.instances[k].family, []).append((best, ours))

    def markdown(self) -> str:
        if not self.pairs:
            return ""
        header = ["family", "instances", "we prove", "a peer proves", "ratio", "least", "most"]
        rows = [_row(family, pairs) for family, pairs in self.pairs.items()]
        structured = [p for family, p in self.pairs.items() if family.lower() not in UNSTRUCTURED]
        means = [geometric_mean(map(_gain, t)) for p in structured if (t := _telling(p))]
        if len(means) > 1:
            mean = figure(geometric_mean(means))
            rows.append(["**mean of the structured families**", "", "", "", mean, "", ""])
        note = (
            "The ratio is the best general solver's time over ours, as a geometric mean. "
            "On dynamic programs the peer is the best solver of DIDPPy."
        )
        return f"## By family\n\n{note}\n\n{table(header, rows)}\n\n"

    def plot(self, path: Path) -> None:
        shown = {family: t for family, pairs in self.pairs.items() if (t := _telling(pairs))}
        if not shown:
            return
        order = sorted(shown, key=lambda family: geometric_mean(map(_gain, shown[family])))
        picture, [[axes]] = canvas(size=(7.5, 1.2 + 0.28 * len(order)))
        for place, family in enumerate(order):
            for peer, ours in shown[family]:
                marker = "<" if not ours.is_solved else "o" if peer.is_solved else ">"
                gain = _gain((peer, ours))
                axes.plot(gain, place, marker, color=COLOURS[gain < 1], alpha=0.7)
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:,g}")
        axes.set_yticks(range(len(order)), order)
        axes.set_xlabel("times faster than the best peer (an arrow is a bound)")
        save(picture, path)


def _gain(pair: Pair) -> float:
    return pair[0].time / pair[1].time


def _telling(pairs: list[Pair]) -> list[Pair]:
    return [pair for pair in pairs if any(record.is_solved for record in pair)]


def _row(family: str, pairs: list[Pair]) -> list[object]:
    theirs, ours = (sum(run.is_solved for run in runs) for runs in zip(*pairs, strict=True))
    ranked = sorted(_telling(pairs), key=_gain)
    return [family, len(pairs), ours, theirs, ratio(ranked), ratio(ranked[:1]), ratio(ranked[-1:])]
