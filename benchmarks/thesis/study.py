"""What the parts share: their settings, their kept measurements, and the check of their solves."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from ddgpu.model import Model

from ..checks import contradictions, fault
from ..instances import Instance
from ..output import save
from ..peers import Answer
from ..records import Journal, Record


class WrongAnswer(Exception):
    pass


class Study:
    def __init__(self, stem: Path, options: argparse.Namespace, files: list[Instance]) -> None:
        self._stem, self.files = stem, files
        self.small, self.seeds, self._limit = (
            options.small,
            range(options.seeds),
            options.time_limit,
        )
        self._journal = Journal(self.path(".jsonl"))
        if options.redo:
            self._journal.path.unlink(missing_ok=True)
        self._kept = {json.dumps(entry["key"]): entry["value"] for entry in self._journal}

    def path(self, suffix: str) -> Path:
        return self._stem.with_suffix(suffix)

    def limit(self, usual: float) -> float:
        return float(self._limit or (min(usual, 2) if self.small else usual))

    def kept(self, key: list[Any], measure: Callable[[], Any]) -> Any:
        """The value under a key that names everything it depends on; measured if there is none."""
        if json.dumps(key) not in self._kept:
            value = self._kept[json.dumps(key)] = measure()
            self._journal.append({"key": key, "value": value})
        return self._kept[json.dumps(key)]

    def solves(
        self,
        name: str,
        make: Callable[[], Model],
        variants: dict[str, Any],
        solve: Callable[[Model, Any, float], tuple[Answer, float]],
        limit: float,
        expected: str = "",
    ) -> list[Record]:
        """`solve` each variant on a new model. The answers are held to the model and each other."""

        def measure(title: str) -> dict[str, Any]:
            model = make()
            answer, seconds = solve(model, variants[title], limit)
            record = Record(
                name, name, title, "", limit, answer.status, seconds, 1, answer.objective,
                answer.bound, model.maximize, answer.nodes, note=answer.note,
                fault=fault(model, answer),
            )  # fmt: skip
            if answer.status == "interrupted":
                raise KeyboardInterrupt
            return asdict(record)

        runs = [
            Record(**self.kept([name, title, settings, limit], partial(measure, title)))
            for title, settings in variants.items()
        ]
        for record, why in contradictions(runs, expected):
            raise WrongAnswer(f"{name}, {record.solver}: {why}")
        return runs

    def plot(self, picture: Any, caption: str) -> str:
        """Save the part's plot, and return the Markdown that shows it."""
        save(picture, self.path(".png"))
        return f"![{caption}]({self.path('.png').name})"
