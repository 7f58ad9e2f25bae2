"""The operations of the algorithms, three times: `numpy`, `native` and `cuda`."""

from .base import Backend, Candidates, Narrowing, Partition
from .choice import choose_backend, thread_count

__all__ = ["Backend", "Candidates", "Narrowing", "Partition", "choose_backend", "thread_count"]
