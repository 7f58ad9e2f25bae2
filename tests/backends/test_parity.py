"""Every operation gives the same results on every backend."""

import itertools

import numpy as np
import pytest

from ddgpu.backends import Candidates, sources
from ddgpu.backends.twins import TWINS
from tests.support import seeded

from .recording import recorded, replay


def test_every_kernel_has_a_twin_and_a_parity_case():
    declared = sum(path.read_text().count("KERNEL(") for path in sources.folder().glob("*.cu"))
    assert len(sources.kernels()) == declared
    assert set(sources.kernels()) == set(TWINS) == set(recorded())


@pytest.mark.parametrize("kernel", sources.kernels())
def test_a_kernel_agrees_with_its_twin(engine, kernel):
    launches = recorded()[kernel]
    for launch in launches[:: 9 if engine.name == "numpy" else 1]:  # the twin made the record
        replay(launch, engine)


def test_a_wrong_result_fails_the_comparison(make_backend):
    launch = recorded()["best_entries"][0]
    wrong = launch._replace(after=launch.after | {"best": launch.after["best"] + 1})
    with pytest.raises(AssertionError, match="best of best_entries"):
        replay(wrong, make_backend("numpy"))


def nodes_by_definition(candidates, width, merges, exempt):
    """`Backend.partition` as its docstring has it: (diagram, members, merged) for each node."""
    states, value, exact_value, first = candidates
    nodes, narrowed = [], []
    for d, (begin, end) in enumerate(itertools.pairwise(first)):
        by_state = {}
        for c in range(begin, end):
            if value[c] > -np.inf:
                by_state.setdefault(states[c].tobytes(), []).append(c)
        groups = list(by_state.values())
        ranked = [group for group in groups if exempt is None or not exempt[group[0]]]
        narrowed.append(width is not None and len(ranked) > width)
        best = max(groups, key=lambda group: exact_value[group].max(), default=None)
        safe = best if merges and best and exact_value[best].max() > -np.inf else None
        ranked.sort(key=lambda group: (group is not safe, -value[group].max()))
        over = ranked[width - merges :] if narrowed[-1] else []
        nodes += [(d, group, False) for group in groups if group not in over]
        if over and merges:
            nodes.append((d, sorted(itertools.chain(*over)), True))
    return nodes, narrowed


@seeded(150)
def test_partition_meets_its_definition(engine, seed):
    rng = np.random.default_rng(seed)
    first = np.append(0, rng.integers(0, rng.choice([1, 4, 40, 150]), rng.integers(1, 5)).cumsum())
    count = first[-1]
    states = rng.integers(0, 4, (count, rng.integers(1, 4))).astype(np.uint64) << np.uint64(62)
    value = rng.choice([-np.inf, -1.5, -0.0, 0.0, 1, 2, 3], count)
    exact_value = value - rng.choice([0, 1, np.inf], count)
    width, merges = [None, 1, 2, 7][rng.integers(4)], bool(rng.integers(2))
    exempt = states[:, 0] == 0 if rng.integers(2) else None
    candidates = Candidates(states, value, exact_value, first)
    with engine.active():
        flags = None if exempt is None else engine.put(exempt)
        made = engine.partition(Candidates(*map(engine.put, candidates)), width, merges, flags)
    target, members, begin, end, diagram, merged, first_node, narrowed = map(engine.get, made)

    nodes, passed = nodes_by_definition(candidates, width, merges, exempt)
    groups = [members[a:b].tolist() for a, b in zip(begin, end, strict=True)]
    assert list(zip(diagram, groups, merged, strict=True)) == nodes
    assert narrowed.tolist() == passed
    assert first_node.tolist() == np.searchsorted(diagram, np.arange(len(first))).tolist()
    node_of = {c: v for v, group in enumerate(groups) for c in group}
    assert target.tolist() == [node_of.get(c, -1) for c in range(count)]


def test_states_whose_hashes_collide_stay_apart(engine):
    states, value = np.array([[5], [6], [5]], np.uint64), np.array([1.0, 2, 3])
    same = (np.zeros(3, np.int32), np.zeros(3, np.uint64), np.arange(3))
    made = [engine.put(np.full(3, fill)) for fill in (-1, -np.inf, -np.inf)]
    arrays = map(engine.put, (value, value, *same))
    engine.launch("find_leaders", 3, engine.put(states), 1, *arrays, 3, *made)
    assert engine.get(made[0]).tolist() == [0, 1, 0]
    assert engine.get(made[1]).tolist() == [3, 2, -np.inf]
