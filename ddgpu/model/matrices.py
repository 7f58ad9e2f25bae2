"""Small operations on CSR matrices that SciPy lacks, or does by way of a copy."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .arrays import Array, reduce_segments


def row_sums(A: sparse.csr_array, values: Array) -> Array:
    """The sum over each row of `values[entry]`."""
    return reduce_segments(np.add, values, A.indptr, 0)


def with_entries(A: sparse.csr_array, values: Array) -> sparse.csr_array:
    """The matrix with other `values[entry]`. It shares its indices with `A`."""
    return sparse.csr_array((values, A.indices, A.indptr), shape=A.shape)


def scaled_columns(A: sparse.csr_array, column: Array, factor: Array) -> sparse.csr_array:
    """A new matrix whose column `k` is `factor[k]` times column `column[k]` of `A`."""
    is_same = len(column) == A.shape[1] and (np.diff(column) == 1).all()
    A = A.copy() if is_same else A[:, column]
    A.data *= factor[A.indices]
    return A


def with_int32_indices(A: sparse.csr_array) -> sparse.csr_array:
    """The same matrix, changed in place to the indices that kernels take."""
    A.indices = A.indices.astype(np.int32, copy=False)
    A.indptr = A.indptr.astype(np.int32, copy=False)
    return A
