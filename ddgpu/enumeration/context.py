"""What the search for all good solutions may use, and where it must stop."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

from ..model import Status
from ..model.deadline import Deadline, LimitError
from ..model.memory import Allowance
from ..search.engine import Resources

_ADVICE = "there are too many good solutions; give a smaller margin or a larger limit"
_BYTES = 160  # of one non-zero of a listed solution, while the diagram is made


@dataclass(frozen=True, eq=False)
class Context:
    resources: Resources
    method: str
    deadline: Deadline
    memory_limit: float | None  # of the diagram and what it is made from

    @cached_property
    def _allowance(self) -> Allowance:
        return Allowance(self.memory_limit, _ADVICE)

    def expect(self, entries: int) -> None:
        """Raise if listed solutions with this many non-zeros would not fit."""
        self._allowance.check(_BYTES * entries)

    def watch(self) -> None:
        if not self.deadline.seconds_left:
            self.give_up(Status.TIME_LIMIT)

    def give_up(self, status: Status) -> NoReturn:
        if status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        raise LimitError(f"not all good solutions were found: a solve ended with {status}")
