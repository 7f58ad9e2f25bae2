import subprocess

import numpy as np
import pytest

from ddgpu.io import read_solution, write, write_solution
from ddgpu.model import InputError, Model

NAMES = ["a b", "x(1)", "name_x", "idle", "rest"]
BEST = [1, -2, 3, 0, 0.5]
MODEL = Model.from_arrays(
    [-1, 1, -1, 1, -1],
    [[1, 1, 1, 1, 1], [1, 0, 0, 0, 2]],
    None,
    [9, 2],
    [1, -2, 0, 0, 0],
    [1, 4, 3, 4, 7],
    integer=[1, 1, 1, 1, 0],
    names=NAMES,
    row_names=["idle", "cap"],
)


@pytest.fixture(params=["mps", "lp"])
def model_file(request, tmp_path):
    write(MODEL, tmp_path / f"a.{request.param}")
    return str(tmp_path / f"a.{request.param}")


@pytest.fixture
def highs(model_file):
    solver = pytest.importorskip("highspy").Highs()
    solver.silent()
    solver.readModel(model_file)
    return solver


@pytest.fixture
def cbc(model_file):
    path = getattr(pytest.importorskip("pulp").PULP_CBC_CMD, "pulp_cbc_path", None)
    if path is None:
        pytest.skip("this PuLP ships no cbc")

    def run(*commands):
        words = [path, model_file, *map(str, commands)]
        return subprocess.run(words, capture_output=True, text=True, check=True, timeout=60).stdout

    return run


def test_solutions_pass_both_ways_with_highs(highs, tmp_path):
    path = tmp_path / "a.sol"
    write_solution(MODEL, [1, 4, 2, 0, 0.25], path)
    highs.readSolution(str(path), 0)
    assert highs.getSolution().col_value == [1, 4, 2, 0, 0.25]
    highs.run()
    for style in (0, 1, 4):  # raw, pretty and sparse
        highs.writeSolution(str(path), style)
        assert read_solution(MODEL, path).tolist() == BEST


def test_highs_without_a_solution_gives_none(highs, tmp_path):
    highs.changeRowBounds(0, -99, -98)
    highs.run()
    for style in (0, 1, 4):
        highs.writeSolution(str(tmp_path / "a.sol"), style)
        with pytest.raises(InputError, match="no solution"):
            read_solution(MODEL, tmp_path / "a.sol")


def test_solutions_pass_both_ways_with_cbc(cbc, tmp_path):
    path = tmp_path / "a.cbc"
    write_solution(MODEL, [1, 4, 2, 0, 0.5], path)
    assert read_solution(MODEL, path).tolist() == [1, 4, 2, 0, 0.5]
    log = cbc("preprocess", "off", "mipstart", path, "solve")
    assert "provided solution with cost 0.5" in log
    for printing in ("normal", "all"):
        cbc("solve", "printingOptions", printing, "solution", path)
        assert read_solution(MODEL, path).tolist() == BEST


def test_what_the_first_release_wrote_stays_readable(tmp_path):
    (tmp_path / "a.sol").write_text("objective value: -6.5\na_b 1\nx(1) -2\n name_x 3\nrest 0.5\n")
    assert read_solution(MODEL, tmp_path / "a.sol").tolist() == BEST
    odd = Model.from_arrays(np.ones(2), None, None, None, 0, 9, names=["=obj=", "#a"])
    (tmp_path / "a.sol").write_text("objective value: 5\n =obj= 2\n#a 3\n")
    assert read_solution(odd, tmp_path / "a.sol").tolist() == [2, 3]
    write_solution(odd, [0, 3], tmp_path / "a.sol")
    assert read_solution(odd, tmp_path / "a.sol").tolist() == [0, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Model status\nOptimal\n\n# Columns 5\na_b 1\n", "5: the file is cut short"),
        ("Model status\nOptimal\n", "1: the file is cut short"),
        ("Model status\nOptimal\n# Columns 2\na_b 1\nzz 1\n", "5: the model has no variable 'zz'"),
        ("Infeasible - objective value 3\n 0 a_b 1 0\n", "1: .* no solution"),
        ("Stopped on time (no integer solution - continuous used) - objective value 3", "1: .* no"),
        ("Optimal - objective value 3\n 0 a_b\n", "2: expected a column's number"),
        ("c Problem: a\ns mip 1 1 o 1\n", "1: this form of solution names no variables"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    (tmp_path / "a.sol").write_text(text)
    with pytest.raises(InputError, match=rf"a\.sol:{message}"):
        read_solution(MODEL, tmp_path / "a.sol")
