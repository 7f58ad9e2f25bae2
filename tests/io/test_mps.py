import pytest

from ddgpu.model import InputError, UnsupportedError

from .samples import INF, MPS, content, optimum


def small(columns=" x obj 1 r 1", rest="", rows=" L r"):
    return f"NAME\nROWS\n N obj\n{rows}\nCOLUMNS\n{columns}\n{rest}\nENDATA\n"


INTEGER = " m 'MARKER' 'INTORG'\n x obj 1\n m 'MARKER' 'INTEND'"


@pytest.mark.parametrize(
    ("sense", "maximize"),
    [
        ("OBJSENSE MAX", True),
        ("OBJSENSE\n    MAXIMIZE", True),
        ("OBJSENSE\nMAX", True),
        ("objsense min", False),
        ("", False),
    ],
)
def test_both_spellings_of_the_sense(load, sense, maximize):
    assert optimum(load("a.mps", MPS.replace("OBJSENSE MAX", sense))) == (12 if maximize else 4)


def test_the_sense_in_a_comment_of_pulp_counts_unless_the_file_states_one(load):
    assert load("a.mps", "*SENSE:Maximize\n" + small()).maximize
    assert not load("a.mps", "*SENSE:Maximize\nOBJSENSE MIN\n" + small()).maximize


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [
        ("L", "-0.3", (-0.2, 0.1)),
        ("G", "-0.2", (0.1, 0.3)),
        ("G", "0", (0.1, 0.1)),
        ("E", "2D-1", (0.1, 0.3)),
        ("E", "-4", (-3.9, 0.1)),
        ("L", "1e30", (-INF, 0.1)),
    ],
)
def test_ranges_are_added_as_decimals(load, kind, width, sides):
    model = load("a.mps", small(rows=f" {kind} r", rest=f"RHS\n r 0.1\nRANGES\n s r {width}"))
    assert (model.row_lower[0], model.row_upper[0]) == sides


@pytest.mark.parametrize("set_name", ["b", ""])
@pytest.mark.parametrize(
    ("marked", "bounds", "expected"),
    [
        (False, [], (0, INF, False)),
        (False, ["UP x 1.5d1"], (0, 15, False)),
        (False, ["UP x -2"], (-INF, -2, False)),
        (False, ["LO x 0", "UP x -2"], (0, -2, False)),
        (False, ["UP x -2", "LO x -5"], (-5, -2, False)),
        (False, ["FX x 3"], (3, 3, False)),
        (False, ["FR x"], (-INF, INF, False)),
        (False, ["UP x 4", "MI x"], (-INF, 4, False)),
        (False, ["LO x -1e30", "UP x Infinity"], (-INF, INF, False)),
        (False, ["BV x"], (0, 1, True)),
        (False, ["BV x 1"], (0, 1, True)),
        (False, ["LI x 2"], (2, INF, True)),
        (False, ["UI x 7"], (0, 7, True)),
        (True, [], (0, 1, True)),
        (True, ["PL x"], (0, INF, True)),
        (True, ["LO x 2"], (2, INF, True)),
        (True, ["MI x"], (-INF, INF, True)),
    ],
)
def test_bound_types(load, set_name, marked, bounds, expected):
    lines = "".join(f"\n {line[:2]} {set_name}{line[2:]}" for line in bounds)
    model = load("a.mps", small(INTEGER if marked else " x obj 1", "BOUNDS" + lines))
    assert (model.lower[0], model.upper[0], model.integer[0]) == expected


def test_the_right_hand_side_of_the_objective_is_minus_its_constant(load):
    assert load("a.mps", small(rest="RHS\n b obj -2.5 r 1")).constant == 2.5


def test_repeated_entries_add_up_and_further_n_rows_stay_as_free_rows(load):
    text = small(" x obj 1 r 1\n y other 5\n x r 2 obj 1", rows=" N other\n L r")
    model = load("a.mps", text)
    assert model.A.toarray().tolist() == [[0, 5], [3, 0]]
    assert (model.c.tolist(), model.row_upper.tolist()) == ([2, 0], [INF, 0])
    assert load("a.mps", "OBJNAME\n other\n" + text).c.tolist() == [0, 5]


def test_closing_comments_are_skipped_but_names_may_look_like_them(load):
    text = small(" x obj 1 $ cost\n x r 1 $r 2 *note", "RHS\n *b* $r 4 $ cap", " L r $ a\n L $r")
    model = load("a.mps", text)
    assert (model.A.toarray().tolist(), model.row_upper.tolist()) == ([[1], [2]], [0, 4])


def test_data_may_start_in_the_first_column_under_a_section_s_name(load):
    text = MPS.replace("\n b cost", "\nRHS cost").replace("\n ", "\n")
    assert content(load("a.mps", text)) == content(load("a.mps", MPS))


def test_fixed_columns_allow_blanks_in_names(load):
    model = load(
        "a.mps",
        "NAME          two words\nROWS\n N  NET COST\n G  ROW 1\nCOLUMNS\n"
        "    BIG BOX   NET COST           2.0   ROW 1              1.0\n"
        "RHS\n              ROW 1              4.0\n"
        "BOUNDS\n UP MY SET    BIG BOX            9.0\nENDATA\n",
    )
    assert (model.names, model.row_names, model.upper[0]) == (("BIG BOX",), ("ROW 1",), 9)
    assert optimum(model) == 8


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENDATA\n", "", "19: the file is cut short"),
        ("cost 3", "cost NaN", "10: expected a number, found 'NaN'"),
        ("cost 3", "cost 1_0", "10: expected a number"),
        ("cost 3", "cost 3,5", "10: expected a number"),
        ("cost 3", "cost 1e999", "10: '1e999' is infinite"),
        ("cost 3", "cost 9007199254740993", "10: the whole number"),
        ("cost 3", "cost", "10: column 'bolts' needs"),
        ("cost 3", "price 3", "10: row 'price' is not declared"),
        ("b bolts", "b Bolts", "19: 'Bolts' is in no row or objective: is it 'bolts'"),
        ("bolts 10", "bolts 10\n UP b 3", "20: 'b' is not declared in COLUMNS"),
        ("UP b bolts 10", "LO b bolts 1e30", "19: .* which nothing meets"),
        ("UP", "UB", "19: unknown bound type"),
        ("G need", "G cost", "7: row 'cost' is declared twice"),
        ("G need", "X need", "7: unknown row type"),
        ("MAX", "MOST", "3: unknown objective sense"),
        ("RANGES", "RANGE", "16: 'RANGE' is neither"),
        ("r need", "r use", "17: row 'use' is of type N"),
        ("11 need 1", "11 cost 1", "15: 'cost' has two different values"),
        ("11 need 1", "11\n c need 1", "16: 'c' is a second set"),
        ("'INTEND'", "'INTSTOP'", "12: unknown marker"),
        ("ENDATA", "ENDATA\nBOUNDS\n UP b glue 1", "21: the section 'BOUNDS' comes after"),
    ],
)
def test_a_fault_is_named_with_its_line(load, old, new, message):
    with pytest.raises(InputError, match=rf"a\.mps:{message}"):
        load("a.mps", MPS.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "feature"),
    [
        ("ENDATA", "QUADOBJ\n glue glue 1\nENDATA", "quadratic"),
        ("ENDATA", "QCMATRIX cost\n glue glue 1\nENDATA", "quadratic"),
        ("ENDATA", "ENDATA\nNAME order\nQMATRIX\n glue glue 1\nENDATA", "quadratic"),
        ("ENDATA", "CSECTION k 0.0 QUAD\n glue\nENDATA", "conic"),
        ("ENDATA", "SOS\n S1 s\n glue 1\nENDATA", "SOS"),
        ("m 'MARKER' 'INTORG'", "S1 m 'MARKER' 'SOSORG'", "SOS"),
        ("ENDATA", "INDICATORS\n IF cost bolts 1\nENDATA", "indicator"),
        ("UP", "SC", "semi-continuous"),
    ],
)
def test_what_is_not_linear_is_refused_by_name(load, old, new, feature):
    with pytest.raises(UnsupportedError, match=rf"a\.mps:\d+: {feature}"):
        load("a.mps", MPS.replace(old, new))
