"""The recorded launches, which every backend replays, reach each branch of the kernel."""

import itertools
from collections import Counter

from ddgpu.engines.packing.records import VALUE
from tests.backends.recording import recorded

from .workload import word_counts


def test_the_cover_cases_reach_every_specialisation_with_children_kept_and_pruned():
    kept, pruned = set(), set()
    for launch in recorded()["branch_packing"]:
        given = launch.after
        case = (given["words"], given["unit"], given["rows"] > 0, given["failures"])
        kept |= {case} if given["arcs"].any() else set()
        pruned |= {case} if not given["arcs"].all() else set()
    assert kept == set(itertools.product(word_counts(), (0, 1), (0, 1), (0, 2)))
    assert {case[:2] for case in pruned} == {case[:2] for case in kept}


def test_unit_propagation_removes_arcs_in_every_specialisation():
    arcs = Counter()
    for launch in recorded()["branch_packing"]:
        given = launch.after
        if not given["parents"][0, VALUE]:  # the root, which both dives share
            arcs[given["words"], given["unit"], given["failures"]] += given["arcs"].sum()
    for words, unit in itertools.product(word_counts(), (0, 1)):
        assert 0 < arcs[words, unit, 2] < arcs[words, unit, 0]
