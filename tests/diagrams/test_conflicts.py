import itertools

import numpy as np
from scipy import sparse

from ddgpu.diagrams.domains import Domains
from ddgpu.formulations.literals import Knapsacks
from ddgpu.formulations.program import Program
from ddgpu.model.bits import unpack
from tests.support import seeded


@seeded(60)
def test_literals_conflict_if_some_row_has_no_point_with_both(seed):
    rng, n = np.random.default_rng(seed), 6
    A = rng.integers(-5, 6, (4, n)) * (rng.random((4, n)) < rng.random((4, 1)))
    least, sizes = A.clip(max=0).sum(axis=1), np.abs(A)
    rhs = least + rng.integers(sizes.max(axis=1), sizes.sum(axis=1) + 1)  # each literal fits alone
    domains = Domains(np.zeros(n, np.int64), np.ones(n, np.int64))
    program = Program(np.ones(n), sparse.csr_array(A), rhs, domains, np.arange(len(A)))
    found = unpack(Knapsacks.of(program).conflicts(2))

    points = np.array(list(itertools.product((0, 1), repeat=n)))
    meets = points @ A.T <= rhs
    for i, j in itertools.permutations(range(n), 2):
        for a, b in itertools.product((0, 1), repeat=2):
            both = (points[:, i] == a) & (points[:, j] == b)
            assert found[i + 64 * (1 - a), j + 64 * (1 - b)] != meets[both].any(axis=0).all()
