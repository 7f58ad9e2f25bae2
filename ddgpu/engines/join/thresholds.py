"""The numbers that steer a join, each with what it trades. Bits are logarithms of counts."""

from __future__ import annotations

from dataclasses import dataclass

from ...search.engine import MILLISECOND, SECOND


@dataclass(frozen=True)
class Thresholds:
    # Which models are looked at. Larger ones would cost time in `plans`, and rarely suit.
    columns: int = 1200
    entries: int = 20_000
    forms: int = 64  # distinct rows, each of which takes a word in every entry of a list
    options: int = 32  # of an integer's stage; more make lists of the wanted size hard to form

    # The fit. A general solver settles rows that are easy to hit, and tables settle small ranges.
    row_bits: float = 5  # a row is hard to hit if a random point does so less often than this
    least_bits: float = 10  # of all such rows together, for more than a weak fit
    quick: float = 30 * MILLISECOND  # a join this short leads, even if a table would do
    fair_work: float = 3 * SECOND  # up to this it is tried beside a table that should be faster
    strong_work: float = 3600 * SECOND  # past this, a general solver's luck is the better hope
    most_work: float = 1e6 * SECOND

    # Levels and keys.
    related: float = 1 / 8  # a form follows from others if they leave this share of its spread
    targets: int = 1024  # tried together; more prune better, and make each design dearer
    growth: float = 3  # of work from level to level: less repeats more, and more overshoots
    least_step: float = 1 / 4  # of the way down so far, whatever the estimates say
    plenty: float = 4  # bits of expected solutions that a sample keeps; more fail less, and cost
    samples: int = 6  # before a level is searched in full

    # Lists and tables.
    host_class: int = 1 << 13  # left pairs of a class: the table stays in a core's second cache
    device_class: int = 1 << 10  # the same for a GPU's shared memory
    least_run: int = 8  # inner entries for each residue; more stream better, in larger tables
    longest_list: int = 1 << 21  # a longer one streams better, and delays the first class
    list_bytes: int = 1 << 30  # of all lists, with what it takes to build them
    launch: float = 10 * MILLISECOND

    # Few chosen among many.
    few_entries: int = 200_000  # of the rows as a dense matrix; more would cost time in `plans`
    few_work: float = 600 * SECOND  # past this, other searches are the better hope
    few_bits: float = 16  # of the rows that are hard to hit, for more than a quick search
    most_sets: int = 1 << 21  # in the table; more spare streaming, and making it cannot pause

    # Work, in about nanoseconds.
    per_pair: float = 3.0
    per_run: float = 15.0
    per_step: float = 5.0
    per_match: float = 30.0
    per_entry: float = 250.0  # of a list
    per_stored: float = 120.0  # a set of few items
    per_streamed: float = 6.0
    per_chunk: float = 0.03 * MILLISECOND
    per_design: float = 1 * MILLISECOND
    per_launch: float = 0.05 * MILLISECOND


THRESHOLDS = Thresholds()
