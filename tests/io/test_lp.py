import random

import numpy as np
import pytest

from ddgpu.model import InputError, UnsupportedError

from .samples import INF, LP, OPB, content, optimum


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("min\n k\nst\n k - 1 >= 4\nbounds\n k <= 9\ngeneral\n k\nend", 5),
        ("max\n 3 p + q\nst\n p + q + p <= 2\nbinary\n p q\nend", 3),
        ("min\n 100 + 2 p + 5 q\nst\n p + q >= 1\nbinary\n p q\nend", 102),
        ("min\n k\nst\n k >= -7\nbounds\n -infinity <= k <= 1\ngenerals\n k\nend", -7),
        ("max\n p + q\nst\n q - p <= 1\ngeneral\n p q\nend", "unbounded"),
        ("max\n 7 p + 1000000000 q\nst\n q = 1\nbinary\n p q\nend", 1000000007),
        ("max\n p+q+r\nst\n .1p+.1q+.1r<=.3\nbin\n p q r\nend", 3),
        ("max\n p\nst\nbounds\n p = 0\nbin\n p\ngen\nsemi-continuous\nsos\nend", 0),
        ("Maximise gain: 2 * p\nsuch that a: p <= 3 b: p <= 2\nEnd", 4),
        ("max\n p \u2212 q\nst\n p \u2264 3\n q \u2265 1\nend", 2),
        ("max\n p\nst -p >= -9\nlazy constraints\n p <= 3\nend", 3),
        ("min\n obj:\nst\n none: >= 1\n p >= 0\nend", "infeasible"),
    ],
)
def test_small_models_have_their_known_optima(load, text, expected):
    assert optimum(load("a.lp", text)) == expected


def test_rows_may_have_two_sides_and_constants_move_as_decimals(load):
    text = "min\n x\nst\n -1 <= x + 0.1 <= 0.3\n r0: 5 >= 2 x >= -inf\n r0: x =< 1\nend"
    model = load("a.lp", text)
    assert model.row_lower.tolist() == [-1.1, -INF, -INF]
    assert model.row_upper.tolist() == [0.2, 5, 1]
    assert model.row_names[1] == "r0"


def test_every_form_of_bound(load):
    bounds = "a <= 4\n 2 <= b\n 5 >= c >= -3\n d Free\n e = 7\n f >= -1e30\n f <= -2\n 1 >= g"
    model = load("a.lp", f"min\n a\nst\nbounds\n {bounds}\n a <= 3\nend")
    assert model.lower.tolist() == [0, 2, -3, -INF, 7, -INF, 0]
    assert model.upper.tolist() == [3, INF, 5, INF, 7, -2, 1]


def test_names_may_hold_brackets_or_look_like_keywords(load):
    names = ("x[1,-2]", "y(a,b)", "bin", "end", "st", "inflow", "e1", "free", "max")
    listed = "\n ".join(names)
    model = load("a.lp", f"max\n {' + '.join(names)}\nst\n bin <= 0\nbinary\n {listed}\nEnd")
    assert (model.names, optimum(model)) == (names, 8)


@pytest.mark.parametrize("seed", range(40))
def test_a_row_reads_the_same_however_it_is_spaced_and_spelled(load, seed):
    rng = random.Random(seed)
    A, rhs, text = np.zeros((4, 5)), [], "min\n x0 + x1 + x2 + x3 + x4\nst\n"
    for i in range(4):
        words = rng.choice([[], [f"row{i}", ":"]])
        for j in rng.choices(range(5), k=6):
            signs = rng.choices("+-", k=rng.randint(1, 2))
            factor = rng.choice(["", "2", "2.", ".5", "25e-2", "1E+1", "3e0"])
            A[i, j] += float(factor or 1) * (-1) ** signs.count("-")
            words += [*signs, factor, f"x{j}"]
        rhs.append(rng.randint(-3, 3))
        words += [rng.choice(["<", "<=", "=<"]), str(rhs[i])]
        text += "".join(w + rng.choice(["", " ", "\t", "\n", " \\ + 9 x1\n"]) for w in words) + "\n"
    model = load("a.lp", text + "end")
    assert (model.A.toarray().tolist(), model.row_upper.tolist()) == (A.tolist(), rhs)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("End\n", "", "12: the file is cut short"),
        ("End\n", "End\n rope <= 0\n", "14: unexpected 'rope' after End"),
        ("3 tent", "nan tent", "5: expected a number, found 'nan'"),
        ("3 tent", "inf tent", "5: 'inf' is infinite"),
        ("3 tent", "3,5tent", "5: unexpected ',5tent'"),
        ("3 tent", "3 5 tent", r"5: expected \+, - or a comparison before '5'"),
        ("+ lamp <= 4", "lamp <= 4", r"5: expected \+, - or a comparison before 'lamp'"),
        ("lamp <= 4", "<= 4", r"5: expected a number or a name after '\+'"),
        ("<= 4", "<= 4 tent", "5: a row must end with a comparison and one number"),
        ("<= 4\n room:", "<= 4 + tent\n -", "5: a row must end with a comparison"),
        ("<= 4", "", "6: a row must end .* before 'room'"),
        ("<= 4", "<> 4", "5: unknown comparison '<>'"),
        ("<= 4", "<= -inf", "5: .* which nothing meets"),
        ("load:", "load: 1 >=", "5: a two-sided row needs"),
        ("load: 2", "load: 1 <= 2\n", "5: a two-sided row cannot break"),
        ("0 <= lamp <= 1", "2 lamp <= 1", "8: expected a bound"),
        ("0 <= lamp <= 1", "-lamp <= 1", "8: a bound takes no sign"),
        ("Binary", "Binarys", "11: 'Binarys' .* looks like a misspelled"),
        ("Subject To", "Subject", "5: unexpected ':'"),
        ("End", ";", "13: this is lp_solve's dialect"),
    ],
)
def test_a_fault_is_named_with_its_line(load, old, new, message):
    with pytest.raises(InputError, match=rf"a\.lp:{message}"):
        load("a.lp", LP.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "feature"),
    [
        ("3 lamp", "[ 2 lamp ^ 2 ] / 2", "quadratic"),
        ("3 tent", "[rope*tent]", "quadratic"),
        ("3 tent", "rope * tent", "quadratic"),
        ("room:", "room: tent = 1 ->", "indicator"),
        ("End", "SOS\n s: S1:: rope:1 tent:2\nEnd", "SOS"),
        ("End", "Semi-Continuous\n lamp\nEnd", "semi-continuous"),
        ("End", "General Constraints\n g: lamp = MAX ( rope , tent )\nEnd", "general constraints"),
        ("Maximize", "Maximize multi-objectives", "multiple objectives"),
    ],
)
def test_what_is_not_linear_is_refused_by_name(load, old, new, feature):
    with pytest.raises(UnsupportedError, match=rf"a\.lp:\d+: {feature}"):
        load("a.lp", LP.replace(old, new))


def test_opb_reads_the_same_in_its_older_spelling(load):
    starred = OPB.replace(" x", "*x").replace(" ~", "*~").replace(" ;", ";")
    assert content(load("a.opb", starred)) == content(load("a.opb", OPB))


def test_opb_negations_become_constants_and_columns_follow_their_numbers(load):
    model = load("a.opb", "max: 3 ~x10 +1 x2;\n2 ~x2 +1 x2 = 1; -1 x10 <= 0;")
    assert (model.names, model.c.tolist(), model.constant) == (("x2", "x10"), [1, -3], 3)
    assert (model.A.toarray().tolist(), model.row_lower.tolist()) == (
        [[-1, 0], [0, -1]],
        [-1, -INF],
    )
    assert optimum(model) == 4
    assert optimum(load("a.opb", "+1 x1 >= 1;\n")) == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("+1 x2 -1 ~x3 >= 0 ;\n", "", "3: the file is cut short: it has 1 of 2"),
        ("0 ;", "0", "4: the file is cut short"),
        (">= 1 ;", ">= 1", "3: expected ; after"),
        (">= 1 ;", ";", "3: a row must end"),
        ("-1 ~x3", "-1 x1 ~x3", "4: products of variables"),
        ("+3 x2", "+3*x2*x1", "2: products of variables"),
        ("min:", "soft:", "2: soft constraints"),
        ("+3 x2", "+123456789012345678901234567 x2", "2: the whole number"),
        ("-1 ~x3", "-9007199254740992 ~x3 -1 ~x1", "4: .* too large to add exactly"),
    ],
)
def test_a_fault_in_opb_is_named_with_its_line(load, old, new, message):
    with pytest.raises(InputError, match=rf"a\.opb:{message}"):
        load("a.opb", OPB.replace(old, new))
