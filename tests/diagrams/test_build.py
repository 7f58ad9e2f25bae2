import numpy as np
import pytest

from ddgpu.formulations.build import build_diagram
from ddgpu.io import read
from ddgpu.model import InputError, MemoryLimitError, Model, UnsupportedError
from tests.support import as_set, random_graph, random_model, seeded, solutions

STYLES = [
    ("auto", None),
    ("conflict", "dynamic"),
    ("conflict", "min-degree"),
    ("rows", "given"),
    ("rows", "cuthill-mckee"),
    ("domains", "dynamic"),
    ("domains", "given"),
]


def build(seed, backend, style, **options):
    model = random_model(seed, "binary" if style[0] == "conflict" else None)
    long_arcs = bool(seed % 2)
    diagram = build_diagram(
        model, formulation=style[0], order=style[1], long_arcs=long_arcs, backend=backend, **options
    )
    return diagram, as_set(solutions(model))


@pytest.mark.parametrize("style", STYLES)
@seeded(30)
def test_an_exact_diagram_holds_just_the_solutions(backend, style, seed):
    diagram, expected = build(seed, backend, style)
    assert diagram.kind == "exact"
    assert as_set(diagram.solutions()) == expected
    assert diagram.count() == len(expected)


@pytest.mark.parametrize("style", STYLES)
@seeded(20)
def test_narrow_diagrams_lie_on_either_side_of_the_solutions(backend, style, seed):
    width = 1 + seed // 2 % 3
    relaxed, expected = build(seed, backend, style, width=width)
    restricted, _ = build(seed, backend, style, width=width, kind="restricted")
    assert as_set(restricted.solutions()) <= expected <= as_set(relaxed.solutions())
    assert max(relaxed.width, restricted.width) <= width
    for diagram in (relaxed, restricted):
        assert diagram.kind != "exact" or as_set(diagram.solutions()) == expected


@seeded(60)
def test_exact_conflict_diagrams_come_out_reduced(backend, seed):
    """Corollary 3.7."""
    model = random_model(seed, "conflict")
    diagram = build_diagram(model, formulation="conflict", order="given", backend=backend)
    assert diagram.nodes == diagram.reduce().nodes


def test_a_value_that_implies_its_own_negation_is_not_in_the_root(backend):
    """Figure 3.2: x2 = 0 implies both x3 and not x3, so the two children of the root are one."""
    A = [[1, 0, -1, 0], [0, 0, -1, -1], [0, 0, -1, 1]]
    model = Model.from_arrays([1] * 4, A, None, [0, -1, 0], 0, 1)
    diagram = build_diagram(model, formulation="conflict", order="given", backend=backend)
    assert (diagram.width, diagram.count()) == (1, 8)


@seeded(6)
def test_generic_rows_that_span_several_words(backend, seed):
    rng = np.random.default_rng(seed)
    point, free = rng.integers(0, 2, 150), rng.permutation(150) < 10
    A = rng.choice([-1, 0, 1, 1, 1, 3], (4, 150))
    sides = A @ point - rng.integers(0, 3, 4), A @ point + rng.integers(0, 3, 4)
    model = Model.from_arrays(np.ones(150), A, *sides, point * ~free, point | free)
    diagram = build_diagram(model, formulation="conflict", backend=backend)
    assert as_set(diagram.solutions()) == as_set(solutions(model))


def test_a_long_packing_row_stays_small():
    model = Model.from_arrays(np.ones(5000), np.ones((1, 5000)), None, 1, 0, 1, maximize=True)
    diagram = build_diagram(model, formulation="conflict", order="given")
    assert (diagram.width, diagram.count()) == (2, 5001)


@pytest.mark.parametrize(
    ("name", "width"),
    [("300_80_0", 387), ("300_80_1", 463), ("120_50_0", 5547), ("120_50_1", 4106)],
)
def test_exact_widths_are_the_authors(shared, name, width):
    model = read(shared / f"instances/thesis/random_{name}.clq.gz", problem="independent-set")
    assert build_diagram(model, order="min-degree", long_arcs=True).width == width


def test_an_exact_diagram_past_the_memory_limit_suggests_a_width():
    model = random_graph(np.random.default_rng(0), 150, 0.1)
    with pytest.raises(MemoryLimitError, match=r"give a width, such as width=\d+"):
        build_diagram(model, memory_limit=2**22)


def test_bounds_are_derived_from_the_rows_before_a_variable_is_refused():
    model = Model.from_arrays([1, 1], [[2, 3]], None, 6, 0, None, names=["a", "b"])
    assert build_diagram(model).count() == 7
    with pytest.raises(UnsupportedError, match="b has no finite bounds"):
        build_diagram(model._replace(A=[[2, 0]]))
    with pytest.raises(UnsupportedError, match="a is continuous"):
        build_diagram(model._replace(integer=[False, True]))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"width": 0}, "width"),
        ({"kind": "loose"}, "kind"),
        ({"order": [0, 0, 1]}, "order"),
        ({"order": "best"}, "order"),
        ({"backend": "tpu"}, "backend"),
        ({"formulation": "rows", "order": "dynamic"}, "fixed order"),
    ],
)
def test_a_wrong_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        build_diagram(random_model(0, "binary", 3), **options)
