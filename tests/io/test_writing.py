import gzip
import os
import stat

import numpy as np
import pytest
from scipy import sparse

from ddgpu.io import check_writable, files, read, read_solution, write, write_solution
from ddgpu.io.writers import is_word
from ddgpu.model import PROBLEMS, InputError, Model, UnsupportedError

from .samples import INF, LP, NAMES, content, random_graph, random_model, read_by_scip

FORMATS = ["mps", "lp"]


@pytest.mark.parametrize("format", FORMATS)
def test_models_read_back_the_same(tmp_path, format):
    for seed in range(50):
        model = random_model(seed, extreme=True)
        path = tmp_path / f"a.{format}{['', '.gz', '.bz2', '.xz'][seed % 4 * (seed < 8)]}"
        write(model, path)
        assert content(read(path)) == content(model), seed


@pytest.mark.parametrize("problem", PROBLEMS)
def test_graphs_read_back_the_same(tmp_path, problem):
    for seed in range(10):
        graph = random_graph(seed, problem)
        write(graph, tmp_path / "a.clq")
        write(graph, tmp_path / "a.lp")
        assert content(read(tmp_path / "a.clq", problem=problem)) == content(graph)
        assert content(read(tmp_path / "a.lp")) == content(graph)


def one_sided(A, lower, upper):
    """The rows as sorted inequalities, whatever their order and however they were split."""
    sides = np.concatenate([upper, np.negative(lower)])
    table = np.column_stack([np.vstack([A, -A]), sides])[sides < 1e20]
    return sorted(np.round(table, 9).tolist())


def assert_same(model, columns, integer, rows, maximize, constant):
    expected = np.clip([model.c, model.lower, model.upper], -1e20, 1e20)
    assert np.clip(columns, -1e20, 1e20).tolist() == expected.tolist()
    assert integer == model.integer.tolist()
    assert one_sided(*rows) == one_sided(model.A.toarray(), model.row_lower, model.row_upper)
    assert (maximize, constant) == (model.maximize, model.constant)


@pytest.mark.parametrize("format", FORMATS)
def test_scip_reads_the_same_model(tmp_path, format):
    for seed in range(30):
        model = random_model(seed)
        write(model, tmp_path / f"a.{format}")
        scip = read_by_scip(tmp_path / f"a.{format}")
        variables, rows = sorted(scip.getVars(), key=lambda v: v.getIndex()), scip.getConss()
        A = [[scip.getValsLinear(row).get(v.name, 0) for v in variables] for row in rows]
        sides = [scip.getLhs(row) for row in rows], [scip.getRhs(row) for row in rows]
        assert_same(
            model,
            np.transpose([(v.getObj(), v.getLbOriginal(), v.getUbOriginal()) for v in variables]),
            [v.vtype() != "CONTINUOUS" for v in variables],
            (np.reshape(A, (len(rows), len(variables))), *sides),
            scip.getObjectiveSense() == "maximize",
            scip.getObjoffset(),
        )


@pytest.mark.parametrize("format", FORMATS)
def test_highs_reads_the_same_model(tmp_path, format):
    highspy = pytest.importorskip("highspy")
    for seed in range(30):
        model = random_model(seed)
        write(model, tmp_path / f"a.{format}")
        highs = highspy.Highs()
        highs.silent()
        assert highs.readModel(str(tmp_path / f"a.{format}")) != highspy.HighsStatus.kError
        lp = highs.getLp()
        parts = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        A = sparse.csc_array(parts, shape=(lp.num_row_, lp.num_col_)).toarray()
        assert_same(
            model,
            [lp.col_cost_, lp.col_lower_, lp.col_upper_],
            [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_]
            or [False] * lp.num_col_,
            (A, lp.row_lower_, lp.row_upper_),
            lp.sense_ == highspy.ObjSense.kMaximize,
            lp.offset_,
        )


def test_the_halves_of_a_row_stay_apart_once_they_are_edited(load, tmp_path):
    write(Model.from_arrays([1], [[2]], 1, 5, 0, 9), tmp_path / "a.lp")
    model = load("b.lp", (tmp_path / "a.lp").read_text().replace("+2 x0 <=", "+3 x0 <="))
    assert (model.A.toarray().tolist(), model.row_upper.tolist()) == ([[2], [3]], [INF, 5])


def test_a_file_is_compressed_by_its_extension_and_a_dash_is_standard_output(
    load, tmp_path, capsys
):
    model = load("a.lp", LP)
    write(model, tmp_path / "b.MPS.gz")
    write(model, "-", format="mps")
    assert gzip.decompress((tmp_path / "b.MPS.gz").read_bytes()).decode() == capsys.readouterr().out


def test_a_failed_write_leaves_the_old_file_and_nothing_else(load, tmp_path, monkeypatch):
    model, path = load("a.lp", LP), tmp_path / "a.lp"
    with pytest.raises(UnsupportedError, match=r"1e\+25 would read back as infinite"):
        write(model._replace(upper=1e25), path)
    with pytest.raises(InputError, match="only a graph"):
        write(model, path, format="dimacs")
    with pytest.raises(InputError, match="which format"):
        write(model, tmp_path / "a.opb")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(files.os, "fsync", full)
    with pytest.raises(InputError, match=r"a\.lp: cannot write it: No space left"):
        write_solution(model, [0, 1, 1], path)
    assert (os.listdir(tmp_path), path.read_text()) == (["a.lp"], LP)


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
def test_links_modes_and_pipes_survive_writing(load, tmp_path):
    model, link, pipe = load("a.lp", LP), tmp_path / "link", tmp_path / "pipe"
    link.symlink_to("a.lp")
    link.chmod(0o600)
    write_solution(model, [0, 1, 1], link)
    assert link.is_symlink()
    assert stat.S_IMODE(link.stat().st_mode) == 0o600
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_solution(model, [0, 1, 1], pipe)
        assert reader.read() == link.read_text() == "=obj= 7\ntent 1\nlamp 1\n"


def test_a_path_is_checked_without_touching_it(tmp_path):
    (tmp_path / "old.sol").write_text("kept")
    check_writable(tmp_path / "old.sol")
    check_writable(tmp_path / "new.sol")
    for path, cause in {
        tmp_path: "it is a folder",
        tmp_path / "gone" / "a.sol": "its folder does not exist",
        tmp_path / "old.sol" / "a.sol": "cannot write it",
        tmp_path / ("n" * 300): "cannot write it",
        "": "not a file's path",
    }.items():
        with pytest.raises(InputError, match=cause):
            check_writable(path)
    assert (os.listdir(tmp_path), (tmp_path / "old.sol").read_text()) == (["old.sol"], "kept")


def test_solutions_read_back_the_same_under_any_names(tmp_path):
    model = Model.from_arrays(np.ones(len(NAMES)), None, None, None, None, None, names=NAMES)
    for x in (np.arange(1, len(NAMES) + 1) / 3, np.zeros(len(NAMES))):
        write_solution(model, x, tmp_path / "a.sol")
        assert read_solution(model, tmp_path / "a.sol").tolist() == x.tolist()


def test_scip_reads_our_solutions(tmp_path):
    names = ["a b", "x[1]", "name_x", "é", "1"]
    model = Model.from_arrays(np.ones(5), None, None, None, -9, 9, names=names)
    write(model, tmp_path / "a.mps")
    write_solution(model, [1, -2, 3, 0, 5], tmp_path / "a.sol")
    scip = read_by_scip(tmp_path / "a.mps")
    solution = scip.readSolFile(str(tmp_path / "a.sol"))
    values = {v.name: solution[v] for v in scip.getVars()}
    assert values == {"a_b": 1, "x[1]": -2, "name_x": 3, "é": 0, "1": 5}


@pytest.mark.parametrize("format", FORMATS)
def test_we_read_the_solutions_of_scip(tmp_path, format):
    names = [name for name in NAMES if len(name) < 200 and (is_word(name) or " " in name)]
    upper = np.arange(len(names))
    model = Model.from_arrays(-np.ones(len(names)), None, None, None, 0, upper, names=names)
    write(model, tmp_path / f"a.{format}")
    scip = read_by_scip(tmp_path / f"a.{format}")
    scip.optimize()
    scip.writeBestSol(str(tmp_path / "a.sol"))
    assert read_solution(model, tmp_path / "a.sol").tolist() == upper.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "1: the file is empty"),
        ("solution status: infeasible\nno solution available\n", "2: .* no solution"),
        ("# a start\ntent 1\nstove 1\n", "3: the model has no variable 'stove'"),
        ("tent\n", "1: expected a value"),
        ("tent nan\n", "1: expected a number"),
        ("tent 1 lamp 1\n", "1: unexpected 'lamp'"),
        ("tent 1\ntent 0\n", "1: 'tent' has two different values"),
    ],
)
def test_a_fault_in_a_solution_is_named_with_its_line(load, tmp_path, text, message):
    (tmp_path / "a.sol").write_text(text)
    with pytest.raises(InputError, match=rf"a\.sol:{message}"):
        read_solution(load("a.lp", LP), tmp_path / "a.sol")
