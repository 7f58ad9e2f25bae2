"""The search and `bound_batch` on a Dask cluster. Dask is imported only once it is needed."""

from .bounding import bound_on_cluster
from .coordinator import cluster_stepper

__all__ = ["bound_on_cluster", "cluster_stepper"]
