"""A large file is read in windows, which must change nothing but the memory."""

import random
import re
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from ddgpu.io import files, read, scanning, write
from ddgpu.io.tokens import Tokens
from ddgpu.io.vocabulary import Vocabulary
from ddgpu.model import InputError, Model

from .samples import LP, MPS, content, random_model


@pytest.mark.parametrize("format", ["mps", "lp"])
def test_the_size_of_a_window_does_not_change_the_model(tmp_path, monkeypatch, format):
    for seed in range(8):
        monkeypatch.setattr(files, "_WINDOW", 1 + 30 * seed)
        model = random_model(seed, extreme=True)
        write(model, tmp_path / f"a.{format}")
        assert content(read(tmp_path / f"a.{format}")) == content(model)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.lp", LP.replace("load: 2", "load: 1 <= 2\n"), "6: a two-sided row cannot break"),
        ("a.lp", LP.replace("rope tent", "rope, tent"), "12: 'rope,'"),
        ("a.lp", LP.replace("3 tent", "3 3").replace("End", ""), "12: the file is cut short"),
        ("a.mps", MPS.replace("G need", "G cost"), "7: row 'cost' is declared twice"),
        ("a.mps", MPS.replace("11 need 1", "11\n c need 1"), "16: 'c' is a second set"),
        ("a.mps", MPS.replace("11 need 1", "11\n b cost 1"), "16: 'cost' has two different"),
    ],
)
def test_faults_show_across_windows(load, monkeypatch, name, text, message):
    monkeypatch.setattr(files, "_WINDOW", 1)
    with pytest.raises(InputError, match=f"{name}:{message}"):
        load(name, text)


@pytest.mark.parametrize("window", [1, 1000])
def test_mps_sections_may_come_in_any_order(load, monkeypatch, window):
    expected = content(load("a.mps", MPS))
    monkeypatch.setattr(files, "_WINDOW", window)
    head, *sections, end = re.split("(?=ROWS|COLUMNS|RHS|RANGES|BOUNDS|ENDATA)", MPS)
    for seed in range(4):
        random.Random(seed).shuffle(sections)
        assert content(load("a.mps", "".join([head, *sections, end]))) == expected


@pytest.mark.parametrize("mixer", [scanning._MIXER, 0], ids=["good hash", "colliding hash"])
def test_a_vocabulary_numbers_names_as_a_dictionary_does(monkeypatch, mixer):
    monkeypatch.setattr(scanning, "_MIXER", mixer)
    rng, vocabulary, expected = random.Random(0), Vocabulary(), {}
    for _ in range(8):
        names = ["é" * rng.choice([0, 3, 4, 9, 40]) + str(rng.randrange(30)) for _ in range(30)]
        t = Tokens(files.Source("a", " ".join(names).encode()))
        assert vocabulary.numbers(t)[t.ids].tolist() == [expected.get(name, -1) for name in names]
        numbers = [expected.setdefault(name, len(expected)) for name in names]
        assert vocabulary.add(t, np.arange(len(t))).tolist() == numbers
    assert vocabulary.names() == list(expected)


def test_many_numbers_at_once_are_what_python_makes_of_each():
    rng = random.Random(0)
    words = ["".join(rng.choices("0123456789" * 3 + "..-+e", k=1 + k % 17)) for k in range(5000)]
    t, valid = Tokens(files.Source("a", " ".join(words).encode())), {}
    for k, word in enumerate(words):
        try:
            valid[k] = float(word)
        except ValueError:
            continue
    assert np.flatnonzero(t.are_numbers(np.arange(len(t)))).tolist() == list(valid)
    assert t.numbers(np.array(list(valid)), finite=False, exact=False).tolist() == [*valid.values()]


@pytest.mark.parametrize("format", ["mps", "lp"])
def test_memory_follows_the_model_and_not_its_tokens(tmp_path, monkeypatch, format):
    A = sparse.csr_array(np.random.default_rng(0).integers(1, 9, (100, 500)))
    write(Model.from_arrays(np.ones(500), A, None, 9, 0, 1), path := tmp_path / f"a.{format}")
    monkeypatch.setattr(files, "_WINDOW", 2**14)
    monkeypatch.setattr(files, "_BLOCK", 2**14)
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * path.stat().st_size + 40 * A.nnz
