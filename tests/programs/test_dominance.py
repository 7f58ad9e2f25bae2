import numpy as np

from ddgpu import Sets
from ddgpu.formulations.dynamic import dominance
from ddgpu.formulations.dynamic.sets import running_on
from tests.support import seeded


@seeded(40)
def test_exactly_the_undominated_nodes_are_kept(backend, seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([2, 9, 60]))
    value = rng.integers(0, rng.choice([1, 4, 50]), count).astype(float)
    keys = [rng.choice([-0.0, 0.0, 1.0], count) for _ in range(rng.integers(3))]
    kinds = [
        rng.integers(-3, 3, count) + rng.choice([0, 2**60]),
        rng.choice([-np.inf, -2.5, -1.0, -0.0, 0.0, 0.5, np.inf], count),
        rng.choice(np.array([0, 5, 2**63, 2**64 - 1], np.uint64), count),
        rng.integers(0, 3, (count, 2)),
        (rng.random((count, 70)) < 0.5) & (np.arange(70) % 63 < 1),
    ]
    resources = [kinds[k] for k in rng.permutation(5)[: rng.choice([0, 1, 1, 2, 3])]]

    def beats(a, b):
        is_alike = all(key[a] == key[b] for key in keys)
        return is_alike and all(np.all(part[a] >= part[b]) for part in (value, *resources))

    expected = [
        b
        for b in range(count)
        if not any(beats(a, b) and (a < b or not beats(b, a)) for a in range(count))
    ]
    with backend.active(), running_on(backend):
        parts = [Sets.from_flags(p) if p.dtype == bool else backend.put(p) for p in resources]
        kept = dominance.undominated(backend, backend.put(value), [*map(backend.put, keys)], parts)
        assert sorted(backend.get(kept)) == expected


def test_one_resource_is_followed_through_a_group_of_any_length(simulated, make_backend):
    value, resource = -np.arange(3000.0), np.append(2990, np.arange(1, 3000))
    for backend in (simulated, make_backend("numpy")):
        with backend.active():
            kept = dominance.undominated(backend, backend.put(value), [], [backend.put(resource)])
            assert backend.get(kept).tolist() == [0, *range(2991, 3000)]
