"""The operations of the algorithms, three times: `numpy`, `native` and `cuda`."""

from .base import Backend, Candidates, Partition
from .choice import choose_backend, thread_count

__all__ = ["Backend", "Candidates", "Partition", "choose_backend", "thread_count"]
