"""What the algorithms ask of a backend: arrays, kernel launches, and grouping by state."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from ..model.arrays import Array, on_host


class Candidates(NamedTuple):
    """The children of a layer before equal ones are united. A dead one has value -inf."""

    states: Array  # [candidate, word]
    value: Array
    exact_value: Array
    first: Array  # [diagram + 1], in units of `fan`
    fan: int = 1


class Narrowing(NamedTuple):
    """The arguments of `Backend.partition` that say how a layer is cut back."""

    width: int | None
    merges: bool
    exempt: Array = None  # [candidate]


class Partition(NamedTuple):
    """Candidates grouped into the nodes of the next layer."""

    target: Array  # [candidate]: its node, or -1
    members: Array  # node v is made of members[begin[v]:end[v]], in rising order
    begin: Array
    end: Array
    diagram: Array  # [node]
    merged: Array  # [node]
    first: Array  # [diagram + 1]
    narrowed: Array  # [diagram]: whether the width was passed


class United(NamedTuple):
    """The nodes of the next layer. Their `groups` need not list members."""

    states: Array
    value: Array
    exact_value: Array  # -inf for a merged node
    source: Array  # the first candidate on its best exact path, unless it is merged
    groups: Partition


class Backend(ABC):
    """Runs the kernels of `cuda_kernels/` on the arrays of the module `xp`."""

    name: str
    xp: Any = np
    threads = 1
    leaves_spare_nodes = False  # see `unite`

    @abstractmethod
    def launch(self, kernel: str, count: int, *arguments: Any) -> None:
        """Run a kernel on the indices below `count`."""

    @abstractmethod
    def launch_teams(
        self, kernel: str, teams: int, lanes: int, scratch_bytes: int, /, **arguments: Any
    ) -> None:
        """Run a team's kernel. On a GPU each team has `lanes` threads, a multiple of 32."""

    @abstractmethod
    def sweep(self, kernel: str, ranges: Array, *arguments: Any) -> None:
        """Run a kernel on each `(first, last)` of a host array, one range after another."""

    @abstractmethod
    def partition(
        self, candidates: Candidates, width: int | None, merges: bool, exempt: Array | None = None
    ) -> Partition:
        """Unite the candidates of a diagram that have one state, and cut back to `width`.

        A group's value is its best member's. Past the width, the groups of least value (the later
        ones on a tie) are dropped, or if `merges` become the diagram's last node; the group with
        the best exact value is the last to be merged. Groups of `exempt` candidates always stay
        and do not count. Nodes keep the order of their first members.
        """

    def unite(
        self, candidates: Candidates, bit_words: int, narrowing: Narrowing, room: int
    ) -> United:
        """The nodes that `partition` makes. A merged one takes the loosest of its states.

        They must be at most `room`. A backend that `leaves_spare_nodes` returns that many without
        counting them: those from `first[-1]` on are dead, in diagram 0, with states of zeros.
        """
        states, value, exact_value = candidates[:3]
        groups = self.partition(candidates, *narrowing)
        empty, count, words = self.xp.empty, len(groups.diagram), states.shape[1]
        made = empty((count, words), np.uint64), empty(count), empty(count), empty(count, np.int32)
        members = (groups.members, groups.begin, groups.end, groups.merged)
        given = (states, words, bit_words, value, exact_value, *members)
        self.launch("fold_nodes", count, *given, *made)
        return United(*made, groups)

    def identity(self) -> object:
        """Equal for backends that can stand in for each other, arrays and all."""
        return self.name, self.threads

    def host(self) -> Backend:
        """The backend on the CPU that runs beside this one, for serial work and thin layers."""
        return self

    def put(self, values: Any, dtype: Any = None) -> Array:
        """A contiguous array of this backend."""
        return np.ascontiguousarray(on_host(values), dtype)

    def put_each(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """A kernel's named arguments, with the host's arrays as this backend's."""
        return {
            name: self.put(value) if isinstance(value, np.ndarray) else value
            for name, value in arguments.items()
        }

    def get(self, array: Array) -> Array:
        """An array of this backend, on the host."""
        return array

    def lanes(self, tasks: int, scratch_bytes: int) -> int:
        """Over how many indices to spread tasks when each index needs its own scratch memory."""
        return 1 if self.threads == 1 or tasks < 64 else min(tasks // 8, 16 * self.threads)

    def speed(self) -> float:
        """About how many times faster than one `native` core it gets through a large batch."""
        return self.threads

    def walkers(self) -> int:
        """How many local searches run in about the time of one."""
        return self.threads

    def block_bytes(self) -> int:
        """How much memory the arrays of one step should take: on a CPU, about its cache."""
        return self.threads << 21

    def store_bytes(self) -> int:
        """How much memory a batch may keep from step to step."""
        return 1 << 27

    def active(self) -> AbstractContextManager[Any]:
        """The context in which this backend's arrays are made and used."""
        return nullcontext()
