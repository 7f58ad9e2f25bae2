import random
import re

import pytest

from ddgpu.io import scanning

NUMBER = rb"[\d.]+(?:[eE][+-]?[\d.]+)?"
PARTS = ["x", "y1", "e", "12", "0.5", "1e-3", "2E5", "+", "-", "<=", ":", "*", " ", "\t", "\n", "é"]
PARTS += ["a_rather_long_name", "b" * 70, " ", "\n"]


@pytest.mark.parametrize("mixer", [scanning._MIXER, 0], ids=["good hash", "colliding hash"])
@pytest.mark.parametrize(
    ("split", "pattern"),
    [
        (scanning.at_blanks, rb"\S+"),
        (scanning.at_operators, NUMBER + rb"|[<>=]+|[-+:*]|[^-+:*<>=\s]+"),
    ],
)
def test_tokens_match_a_regular_expression(monkeypatch, mixer, split, pattern):
    monkeypatch.setattr(scanning, "_MIXER", mixer)
    monkeypatch.setattr(scanning, "_PIECE", 200)
    for seed in range(40):
        data = "".join(random.Random(seed).choices(PARTS, k=5 * seed)).encode()
        ids, lines, starts, lengths = scanning.scan(data, split)
        words = [data[start : start + size] for start, size in zip(starts, lengths, strict=True)]
        rows = enumerate(data.split(b"\n"), 1)
        expected = [(k, word) for k, row in rows for word in re.findall(pattern, row)]
        assert [(k, words[i]) for k, i in zip(lines, ids, strict=True)] == expected
        assert len(set(words)) == len(words)
