import csv

import numpy as np
import pytest

from ddgpu.io import read
from ddgpu.io.generate import banded_cover, watts_strogatz_knapsack
from ddgpu.model import InputError, UnsupportedError

from .samples import edges, optimum, read_by_scip

NOT_LINEAR = {
    "qjh.mps": "quadratic",
    "semi-integer.lp": "semi-continuous",
    "findRoot.lp": "SOS",
    "normalized-mds_10_4_3.opb": "products",
}


def listed(folder, prefix=""):
    with open(folder / "expected.tsv", encoding="utf-8") as file:
        rows = [row for row in csv.reader(file, delimiter="\t") if row[0].startswith(prefix)]
    rows = [(folder / row[0], row[1] or None, row[2]) for row in rows if row[0] != "file"]
    assert rows
    return rows


def test_files_that_other_readers_misread_come_out_right(shared):
    rows = listed(shared / "inputs") + listed(shared / "instances", "formats/")
    for path, problem, outcome in rows:
        if path.name in NOT_LINEAR:
            with pytest.raises(UnsupportedError, match=NOT_LINEAR[path.name]):
                read(path)
        elif outcome == "error":
            with pytest.raises(InputError, match=rf"{path.name}:\d+: "):
                read(path, problem=problem)
        elif path.name == "stacked_data.mps":
            # It gives one entry twice, and its comments state the row as their sum. The listed
            # 12.5 is HiGHS's, which warns that it ignores the second entry.
            assert optimum(read(path)) == pytest.approx(11.5)
        else:
            if not outcome.isalpha():
                outcome = pytest.approx(float(outcome.split()[0]), abs=1e-6)
            assert optimum(read(path, problem=problem)) == outcome, path.name


def test_miplib_reads_as_in_scip(shared):
    for path, _, _ in listed(shared / "instances", "miplib/"):
        model, scip = read(path), read_by_scip(path)
        variables = {v.name: v for v in scip.getVars()}
        theirs = [
            (v.getObj(), v.getLbOriginal(), v.getUbOriginal(), v.vtype() != "CONTINUOUS")
            for v in map(variables.get, model.names)
        ]
        ours = np.column_stack([model.c, model.lower, model.upper, model.integer])
        assert np.array_equal(np.clip(ours, -1e20, 1e20), theirs), path.name
        rows = {row.name: row for row in scip.getConss()}
        assert (len(rows), len(variables)) == model.A.shape
        for i in range(0, len(rows), 1 + len(rows) // 20):
            row, entries = rows[model.row_names[i]], model.A[[i]]
            terms = zip(map(model.names.__getitem__, entries.indices), entries.data, strict=True)
            assert dict(terms) == scip.getValsLinear(row)
            sides = np.clip([model.row_lower[i], model.row_upper[i]], -1e20, 1e20)
            assert sides.tolist() == [scip.getLhs(row), scip.getRhs(row)]


def test_every_graph_reads_and_the_small_ones_have_their_optima(shared):
    graphs = {}
    for path, problem, outcome in listed(shared / "instances"):
        if problem:
            graph = graphs[path.name] = read(path, problem=problem)
            assert graph.adjacency.nnz > 0
            if len(graph.c) < 50:
                assert optimum(graph) == pytest.approx(float(outcome))
    assert edges(graphs["keller4.clq.b"]) == edges(graphs["keller4.clq.gz"])


def test_generated_models_resemble_those_of_the_thesis(shared):
    for name, model in {
        "iskn_n300_mk30_rk150_0": watts_strogatz_knapsack(300, seed=0),
        "setcover_bw50_0": banded_cover(250, bandwidth=50, seed=0),
    }.items():
        theirs = read(shared / "instances" / "thesis" / f"{name}.mps.gz")
        for measure in (lambda m: m.A.shape[0], lambda m: m.A.nnz, lambda m: abs(m.c).sum()):
            assert measure(model) == pytest.approx(measure(theirs), rel=0.1)
