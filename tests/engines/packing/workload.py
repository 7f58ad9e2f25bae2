"""Launches of the packing kernels, for the parity and race tests."""

import numpy as np
from scipy import sparse

from ddgpu.backends import sources
from ddgpu.engines.packing.long_arcs import LongArcs
from ddgpu.model.bits import pack
from ddgpu.search.tactics import Tactics
from ddgpu.search.tree import Tree
from ddgpu.structure.packing import Packing


def random_packing(rng, n, heaviest, rows, side_rows=0):
    pairs = np.triu(rng.random((n, n)) > 3 / n**0.5, 1)
    sizes, capacity = rng.integers(0, 9, (rows, n)), rng.integers(12, 22, rows)
    side = rng.integers(-3, 4, (side_rows, n)) * (rng.random((side_rows, n)) < 0.4)
    soft = np.array([[0, 0, 1], [40, 3, 2], [0, 0, 1]])[:side_rows]
    return Packing(
        rng.integers(1 - side_rows * (heaviest > 1), heaviest + 1, n),
        pack(pairs | pairs.T),
        sparse.csr_array(np.vstack([sizes, side])),
        np.append(capacity, [-1, 0, 2][:side_rows]).astype(np.int64),
        soft,
    )


def word_counts():
    return sources.kernels()["branch_packing"].cases["words"]


def dive(backend, words):
    """With and without weights, rows, prices and unit propagation, under several incumbents."""
    rng = np.random.default_rng(words)
    cases = [(1, 0, 0, 0), (1, 2, 0, 0), (20, 0, 0, 0), (20, 2, 0, 0), (20, 2, 0, 1)]
    cases += [(1, 0, 3, 0), (20, 1, 3, 1)] * (words in (1, 3, 9))
    for heaviest, rows, side_rows, priced in cases:
        packing = random_packing(rng, 64 * words - int(rng.integers(30)), heaviest, rows, side_rows)
        prices = rng.random((3, rows + side_rows)) if priced else None
        brancher = LongArcs(packing, Tactics(), prices).load(backend)
        root = brancher.root().children
        for brancher.failures in (0, 2):
            block = root
            for items in (4, 3, 2):  # about how many the incumbent has
                if block.size:
                    best = items * (1 + 3 * heaviest) // 4
                    block = brancher.branch(block.split(min(block.size, 12))[1], best).children


def launch_kernels(backend):
    rng = np.random.default_rng(0)
    for n, rows, side_rows, is_priced in (
        (30, 0, 0, 0),
        (70, 2, 0, 0),
        (50, 2, 0, 1),
        (40, 1, 3, 0),
    ):
        packing = random_packing(rng, n, 20, rows, side_rows)
        prices = rng.random((2, rows)) if is_priced else None
        tree = Tree(LongArcs(packing, Tactics(), prices).load(backend))
        for _ in range(2):
            next(tree.brancher.heuristic(tree))
    for words in word_counts():
        dive(backend, words)
