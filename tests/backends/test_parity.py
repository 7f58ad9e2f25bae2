"""Every operation gives the same results on every backend."""

import itertools
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pytest

from ddgpu.backends import Candidates, Narrowing, sources, wide_layers
from ddgpu.backends.twins import TWINS
from ddgpu.backends.twins import wide_layers as twin
from tests.device import checking
from tests.support import seeded

from .models import SpareNodes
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
    states, value, exact_value, first, _ = candidates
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


def random_layer(seed):
    rng = np.random.default_rng(seed)
    first = np.append(0, rng.integers(0, rng.choice([1, 4, 40, 150]), rng.integers(1, 5)).cumsum())
    count = first[-1]
    states = rng.integers(0, 4, (count, rng.integers(1, 4))).astype(np.uint64) << np.uint64(62)
    value = rng.choice([-np.inf, -1.5, -0.0, 0.0, 1, 2, 3], count)
    exact_value = value - rng.choice([0, 1, np.inf], count)
    width, merges = [None, 1, 2, 7][rng.integers(4)], bool(rng.integers(2))
    exempt = states[:, 0] == 0 if rng.integers(2) else None
    return Candidates(states, value, exact_value, first), Narrowing(width, merges, exempt)


@seeded(150)
def test_partition_meets_its_definition(engine, seed):
    candidates, (width, merges, exempt) = random_layer(seed)
    first, count = candidates.first, len(candidates.value)
    with engine.active():
        flags = None if exempt is None else engine.put(exempt)
        made = engine.partition(Candidates(*map(engine.put, candidates[:4])), width, merges, flags)
    target, members, begin, end, diagram, merged, first_node, narrowed = map(engine.get, made)

    nodes, passed = nodes_by_definition(candidates, width, merges, exempt)
    groups = [members[a:b].tolist() for a, b in zip(begin, end, strict=True)]
    assert list(zip(diagram, groups, merged, strict=True)) == nodes
    assert narrowed.tolist() == passed
    assert first_node.tolist() == np.searchsorted(diagram, np.arange(len(first))).tolist()
    node_of = {c: v for v, group in enumerate(groups) for c in group}
    assert target.tolist() == [node_of.get(c, -1) for c in range(count)]


@seeded(150)
def test_a_gpus_way_to_unite_gives_the_nodes_of_the_reference(make_backend, seed):
    unites_as_the_reference(SpareNodes(), make_backend("numpy"), seed)


@seeded(8)
def test_uniting_on_a_gpu_has_no_race(simulated, make_backend, seed):
    with checking(shares_updates=True):
        unites_as_the_reference(simulated, make_backend("numpy"), seed)


def unites_as_the_reference(backend, reference, seed):
    candidates, narrowing = random_layer(seed)
    bit_words, room = seed % 2, len(candidates.value) + 3
    expected = reference.unite(candidates, bit_words, narrowing, room)
    sliced = mock.patch.multiple(wide_layers, _TEAM_CANDIDATES=0, _SLICE_LANES=32)
    with backend.active(), sliced if seed % 4 < 2 else nullcontext():
        spare = [np.concatenate([part, part[:2]]) for part in candidates[:3]]
        given = Candidates(*map(backend.put, (*spare, candidates.first)))
        exempt = None if narrowing.exempt is None else backend.put(narrowing.exempt)
        found = backend.unite(given, bit_words, narrowing._replace(exempt=exempt), room)
    expected.source[expected.groups.merged] = -1
    fills = {"states": 0, "value": -np.inf, "exact_value": -np.inf, "source": -1, "target": -1}
    fills |= {"diagram": 0, "merged": False, "first": 0, "narrowed": False}
    for name, fill in fills.items():
        made, wanted = (
            getattr(u if name in u._fields else u.groups, name) for u in (found, expected)
        )
        made = backend.get(made)
        np.testing.assert_array_equal(made[: len(wanted)], wanted, name)
        assert (made[len(wanted) :] == fill).all()


def test_states_whose_hashes_collide_stay_apart(make_backend, monkeypatch):
    monkeypatch.setattr(twin, "_hashes", lambda states, _: np.zeros(len(states), np.uint64))
    states, value = np.array([[5], [6], [5], [6]], np.uint64), np.arange(4.0)
    made = make_backend("numpy").partition(
        Candidates(states, value, value, np.array([0, 4])), 1, False
    )
    assert made.target.tolist() == [-1, 0, -1, 0]
