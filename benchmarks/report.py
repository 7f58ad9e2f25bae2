"""From records to tables and a cactus plot.

A run that was stopped counts at its limit, so a figure made from it is a bound and is marked as
one. A wrong answer counts for nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean

from .checks import contradictions
from .instances import Instance
from .output import canvas, figure, machine, save, style, table
from .records import Record, Records
from .solvers import Solver

SHIFT = 1.0
Column = list[Record | None]
"""One solver's timed run on each instance."""


class Report:
    def __init__(self, records: Records, instances: list[Instance], solvers: list[Solver]) -> None:
        self.records, self.instances = records, instances
        self.solvers = [s for s in solvers if any(self._shows(i, s) for i in instances)]
        names = {solver.name for solver in solvers}
        self.wrong = [
            (record, why)
            for instance in instances
            for record, why in contradictions(records.about(instance.key), instance.expected)
            if record.solver in names
        ]
        self.failed = [
            (record, record.note or record.status)
            for instance in instances
            for record in records.about(instance.key)
            if record.solver in names and not record.is_timed and record.status != "unsupported"
        ]
        self._spoilt = {(record.key, record.solver) for record, _ in self.wrong}

    def column(self, solver: Solver) -> Column:
        found = (self.records.best(instance.key, solver.name) for instance in self.instances)
        return [
            r if r and r.is_timed and (r.key, r.solver) not in self._spoilt else None for r in found
        ]

    def markdown(self, rivals: Sequence[Solver]) -> str:
        """Ratios are taken to the first solver. `rivals` also get a column for the best of them."""
        parts = [
            "## Seconds to a proof",
            f"{machine()}. One thread unless the heading says otherwise. The solve alone is timed "
            "(for cliquer, its process), and short runs are medians. `>` marks a run that was "
            "stopped, and \N{DAGGER} a solver's later formulation. "
            f"The shift is {SHIFT:g} s.",
            self._times(),
        ]
        if len(self.solvers) > 1:
            parts += [
                f"## Time as a multiple of that of {self.solvers[0].title}",
                "`>` and `<` are bounds, and `~` is a mean of both kinds. "
                "An instance that neither solves is left out.",
                self._ratios([s for s in rivals if s in self.solvers[1:]]),
            ]
        parts += ["## Peak memory of the process, MB", self._memory()]
        for title, found in ("Wrong answers", self.wrong), ("Failed runs", self.failed):
            if found:
                lines = (f"- {r.solver} on {r.instance}: {why}" for r, why in found)
                parts += [f"## {title}", "\n".join(lines)]
        return "\n\n".join(parts) + "\n"

    def cactus(self, path: Path) -> None:
        from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

        picture, [[axes]] = canvas(size=(7.5, 4))
        columns = [self.column(solver) for solver in self.solvers]
        for k, (solver, column) in enumerate(zip(self.solvers, columns, strict=True)):
            times = sorted(r.time for r in column if r and r.is_solved)
            label = f"{solver.title}: {len(times)} of {sum(map(bool, column))}"
            width = 2.2 if solver.is_ours else 1.2
            axes.plot(range(1, len(times) + 1), times, label=label, linewidth=width, **style(k))
        axes.set(xlabel="instances solved", ylabel="seconds for each, at most")
        axes.set_xlim(0.5, len(self.instances) + 0.5)
        if any(r and r.is_solved for column in columns for r in column):
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.yaxis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        picture.legend(loc="outside right upper", frameon=False, fontsize=9)
        save(picture, path)

    def _shows(self, instance: Instance, solver: Solver) -> bool:
        record = self.records.best(instance.key, solver.name)
        return record is not None and record.status != "unsupported"

    def _cell(self, instance: Instance, solver: Solver) -> str:
        record = self.records.best(instance.key, solver.name)
        if record is None or record.status == "unsupported":
            return ""
        if (record.key, record.solver) in self._spoilt:
            return "**wrong**"
        if not record.is_timed:
            return "failed"
        second = record.formulation in solver.formulations(instance)[1:]
        if record.is_solved:
            return figure(record.time) + "\N{DAGGER}" * second
        return f">{float(f'{record.time:.2g}'):g}"

    def _outcome(self, instance: Instance) -> str:
        runs = self.records.about(instance.key)
        faulty = [record for record, _ in contradictions(runs, instance.expected)]
        proof = next((r for r in runs if r.is_solved and r not in faulty), None)
        if proof is None:
            return ""
        return f"{proof.objective:.10g}" if proof.status == "optimal" else proof.status

    def _times(self) -> str:
        rows = [
            [i.title, self._outcome(i), *(self._cell(i, solver) for solver in self.solvers)]
            for i in self.instances
        ]
        columns = [[r for r in self.column(solver) if r] for solver in self.solvers]
        solved = (f"{sum(r.is_solved for r in runs)} of {len(runs)}" for runs in columns)
        rows.append(["**solved**", "", *solved])
        for title, shift in ("geometric mean", 0), ("shifted geometric mean", SHIFT):
            means = (
                _mark(runs, []) + figure(_mean(runs, shift)) if runs else "" for runs in columns
            )
            rows.append([f"**{title}**", "", *means])
        return table(["instance", "optimum", *(solver.title for solver in self.solvers)], rows)

    def _ratios(self, rivals: list[Solver]) -> str:
        ours = self.column(self.solvers[0])
        columns = {solver.title: self.column(solver) for solver in self.solvers[1:]}
        if len(rivals) > 1:
            title = "best of " + ", ".join(solver.title for solver in rivals)
            columns[title] = list(map(fastest, *map(self.column, rivals)))
        pairs = [
            [(a, b) if a and b else None for a, b in zip(column, ours, strict=True)]
            for column in columns.values()
        ]
        rows = [
            [instance.title, *(ratio([column[k]], 0) for column in pairs)]
            for k, instance in enumerate(self.instances)
        ]
        rows.append(["**geometric mean**", *(ratio(column, 0) for column in pairs)])
        rows.append(["**of shifted geometric means**", *(ratio(c, SHIFT) for c in pairs)])
        return table(["instance", *columns], rows)

    def _memory(self) -> str:
        columns = [
            [r.memory if r else None for r in self.column(solver)] for solver in self.solvers
        ]
        titles = [*(instance.title for instance in self.instances), "**largest**"]
        columns = [[*sizes, max(filter(None, sizes), default=None)] for sizes in columns]
        cells = [[f"{size / 1e6:,.0f}" if size else "" for size in sizes] for sizes in columns]
        header = ["instance", *(solver.title for solver in self.solvers)]
        return table(header, zip(titles, *cells, strict=True))


def fastest(*runs: Record | None) -> Record | None:
    """If that is a stopped run, the best of them is known only to take at least as long."""
    return min(filter(None, runs), key=lambda record: record.time, default=None)


def _mean(runs: Sequence[Record], shift: float) -> float:
    return geometric_mean(record.time + shift for record in runs) - shift


def _mark(above: Sequence[Record], below: Sequence[Record]) -> str:
    more, less = (not all(record.is_solved for record in runs) for runs in (above, below))
    return "~" if more and less else ">" * more + "<" * less


def ratio(pairs: Sequence[tuple[Record, Record] | None], shift: float = 0) -> str:
    """Of the mean times, marked if it is only a bound. Two stopped runs tell nothing."""
    telling = [pair for pair in pairs if pair and any(record.is_solved for record in pair)]
    if not telling:
        return ""
    above, below = zip(*telling, strict=True)
    return _mark(above, below) + figure(_mean(above, shift) / _mean(below, shift))
