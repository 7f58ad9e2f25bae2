"""Models as other tools write them, and as people type them."""

import pyscipopt
import pytest

from ddgpu.io import read, write
from ddgpu.model import InputError, Model

from .samples import INF, LP, MPS, OPB, content, optimum

LEGAL = "!\"#$%&()/,.;?@_`'{}|~"


def test_a_variable_may_be_only_declared(load):
    model = load("a.lp", LP.replace("General", " k >= 2\nGeneral\nn").replace("End", "spare\nEnd"))
    assert model.names[3:] == ("k", "n", "spare")
    assert (model.upper[3:].tolist(), model.integer[3:].tolist()) == ([INF, INF, 1], [0, 1, 1])
    model = load("a.mps", MPS.replace("ENDATA", " BV b s\n LI b n 2\n FR b k\nENDATA"))
    assert (model.names[2:], model.lower[2:].tolist()) == (("s", "n", "k"), [0, 2, -INF])
    assert model.integer[2:].tolist() == [1, 1, 0]
    assert load("a.opb", OPB.replace("x2", "x4").replace("= 3", "= 5")).c.tolist() == [
        4,
        0,
        2,
        3,
        0,
    ]


def test_a_declared_name_that_is_nearly_another_brings_a_warning(load):
    with pytest.warns(
        UserWarning, match=r"a\.lp:12: 'tnet' is in no row or objective: is it 'tent'"
    ):
        load("a.lp", LP.replace("rope tent", "rope tnet"))
    with pytest.warns(UserWarning, match=r"a\.mps:19: 'bolt' .* is it 'bolts'"):
        load("a.mps", MPS.replace("b bolts", "b bolt"))


@pytest.mark.parametrize("sense", ["maximize", "minimize"])
def test_opb_from_scip_has_the_objective_that_scip_was_given(tmp_path, sense):
    scip = pyscipopt.Model()
    scip.hideOutput()
    a, b = scip.addVar(vtype="B"), scip.addVar(vtype="B")
    scip.addCons(a + b <= 1)
    scip.setObjective(0.3 * a - 1.25 * b + 7, sense)
    scip.writeProblem(str(tmp_path / "a.opb"), genericnames=True, verbose=False)
    model = read(tmp_path / "a.opb")
    assert (model.c.tolist(), model.constant) == ([0.3, -1.25], 7)
    assert model.maximize == (sense == "maximize")


@pytest.mark.parametrize("scale", ["0", "nan", "two"])
def test_a_scale_must_be_a_number(load, scale):
    with pytest.raises(InputError, match=r"a\.opb:5: .* cannot be the objective's scale"):
        load("a.opb", f"{OPB}* Obj. scale : {scale}\n")


@pytest.mark.parametrize("declared", [True, False])
def test_every_legal_character_may_stand_anywhere_in_a_name(load, declared):
    inner = [f"p{mark}q" for mark in LEGAL]
    outer = [name for mark in LEGAL for name in (f"{mark}u", f"v{mark}") if name != ".u"]
    for names in [inner + outer] if declared else [inner, *([name] for name in outer)]:
        rows = "".join(f" {name}: 2 {name} <= 2\n" for name in names)
        types = f"bin\n {' '.join(names)}\n" * declared
        model = load("a.lp", f"max\n {' + '.join(names)}\nst\n{rows}{types}end")
        assert model.names == model.row_names == tuple(names)


def test_indexed_names_may_stand_beside_their_parts(load):
    names = ("x", "i", "x(i)", "x(1,2)", "x{i}", "x.1", "x'", "x_(1,_2)")
    assert load("a.lp", f"max\n {' + '.join(names)}\nend").names == names


def test_our_own_files_keep_names_that_look_like_slips(tmp_path):
    names = ["a", "b", "(a", "b)", "a,b"]
    model = Model.from_arrays([1] * 5, None, None, None, 0, None, integer=False, names=names)
    write(model, tmp_path / "a.lp")
    assert content(read(tmp_path / "a.lp")) == content(model)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(
            ("rope + lamp <= 1", row)
            for row in (
                *("2 (rope + lamp) <= 2", "2(rope+lamp) <= 2", "-(2 rope - lamp) <= 1"),
                *("(u + v)/2 <= 1", "2 (rope) <= 1", "{rope + lamp} <= 1", "|rope| <= 1"),
                *("rope/2 <= 1", "1/2rope <= 1", "rope,lamp <= 1", "rope..lamp <= 1"),
                *("2\u00d7rope <= 1", "rope\u00b2 <= 1", "rope!=1", "max(rope,lamp) <= 1"),
                *("x(1,-2) <= 1", "rope + 0,5 <= 1"),
            )
        ),
        *(
            ("0 <= lamp <= 1", bound)
            for bound in (
                *("rope,lamp <= 1", "rope, lamp <= 1", "0 <= rope, lamp <= 1", "LAMP <= 1"),
                *("0 <= rope lamp <= 1", "rope lamp <= 1", "rope,lamp free", "lamp/2 <= 1"),
            )
        ),
        *(
            ("rope tent", names)
            for names in (
                *("rope, tent", "rope,tent", "rope , tent", "rope tent;", "rope and tent", "all"),
                *("rope tent # both", "rope Tent", "rope 3 tent", "Free", "Integrs"),
            )
        ),
    ],
)
def test_a_slip_of_the_hand_makes_no_new_variable(load, old, new):
    line = LP[: LP.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=rf"a\.lp:{line}: "):
        load("a.lp", LP.replace(old, new))


def test_free_after_an_upper_bound_keeps_it_as_cbc_means(load):
    assert optimum(load("a.lp", "max\n k\nst\n k >= -9\nbounds\n k <= -2\n k Free\nend")) == -2


@pytest.mark.parametrize("opening", ["", "/* plan */\n", "// plan\n"])
def test_the_dialect_of_lp_solve_is_named(load, opening):
    with pytest.raises(InputError, match="lp_solve's dialect"):
        load("a.lp", f"{opening}max: 2 p + q;\nc: p + q <= 4;\nint p, q;\n// done\n")
