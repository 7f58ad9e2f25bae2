import random
import re

import pytest

from ddgpu.io import read, read_solution, write
from ddgpu.model import GraphModel, InputError

from .samples import BINARY, LP, TEXTS, content, options

FILES = {**{name: text.encode() for name, text in TEXTS.items()}, "a.b": BINARY}
ROUNDS = 100
STRAYS = b"nan inf -1 0 99 1e400 1e-400 4000000000 + - : ; , <= = * ~ [ ] \" ' $ % # \\ \xff \0 e p"
STRAYS = [*STRAYS.split(), b"\n", b" ", b"", b"9" * 5000, b"end", b"RHS", b"1e99999999999999999999"]


def mutated(data, rng):
    for _ in range(rng.randint(1, 3)):
        parts = re.findall(rng.choice([rb"(?s).", rb"\S+|\s", rb".*\n|.+"]), data) or [b""]
        k, other = rng.randrange(len(parts)), rng.choice(parts)
        stray = rng.choice(STRAYS)
        parts[k] = rng.choice([b"", other, parts[k] + other, stray, stray + b" " + parts[k]])
        data = b"".join(parts)
    return data


def assert_clear(error, name):
    assert re.fullmatch(rf".*{name}:\d+: .{{10,250}}", str(error))


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_gives_a_sound_model_or_a_clear_error(load, tmp_path, name):
    rng, outcomes = random.Random(name), []
    for _ in range(ROUNDS):
        try:
            model = load(name, mutated(FILES[name], rng), **options(name))
        except InputError as error:
            assert_clear(error, name)
            outcomes.append(False)
        else:
            outcomes.append(True)
            copy = "copy.clq" if isinstance(model, GraphModel) else "copy.mps"
            write(model, tmp_path / copy)
            assert content(read(tmp_path / copy, **options(copy))) == content(model)
    assert 0 < sum(outcomes) < ROUNDS


@pytest.mark.parametrize("name", [name for name in FILES if name not in ("a.csv", "a.edges")])
def test_a_file_cut_anywhere_is_refused(load, name):
    data = FILES[name].rstrip()
    for size in range(len(data)):
        with pytest.raises(InputError) as caught:
            load(name, data[:size], **options(name))
        assert_clear(caught.value, name)


def test_a_damaged_solution_gives_values_or_a_clear_error(load, tmp_path):
    model, rng, path = load("a.lp", LP), random.Random(0), tmp_path / "a.sol"
    for _ in range(ROUNDS):
        path.write_bytes(mutated(b"objective value: 7\ntent 1 (obj:4)\nlamp 1\n", rng))
        try:
            assert read_solution(model, path).shape == (3,)
        except InputError as error:
            assert_clear(error, "a.sol")
