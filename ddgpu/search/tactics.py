"""The parts of the search that can be switched off, to measure what each one contributes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tactics:
    clique_cover: bool = True  # long arcs on packing programs
    reductions: bool = True
    propagation: bool = True
    lagrangian: bool = True
    deduplication: bool = True
    dominance: bool = True
    heuristics: bool = True
    blocks: bool = True  # the priced engine's diagrams; else it prices every row
