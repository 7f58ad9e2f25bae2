"""The numbers that steer the search by layers. None of them can change an answer."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    # Memory
    memory: float = 2**33  # bytes, at most; more keeps wider layers whole, and is slow to fill
    surely_free: float = 2**26  # bytes that are used without asking how many are free
    step_blocks: int = 4  # a step's size in the backend's blocks: fewer calls, or fewer misses
    least_step: int = 32  # children in a step, however little memory is left

    # Restricted diagrams, which give incumbents
    first_beam: int = 16  # nodes in a layer
    beam_growth: int = 4  # more wastes less on narrow ones, and waits longer for the next
    beam_lag: int = 8  # the exact layers are this many times wider before a beam starts
    blind_beam_lag: int = 64  # the same where there are no bounds, so that incumbents prune nothing

    # Dominance is tried ever more rarely while it removes less than this share of a layer
    dominance_gain: float = 0.02


THRESHOLDS = Thresholds()
