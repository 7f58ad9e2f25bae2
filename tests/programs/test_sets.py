import operator
import pickle

import numpy as np
import pytest

from ddgpu import InputError, Sets
from ddgpu.formulations.dynamic.sets import running_on
from tests.support import seeded


def plain(backend, sets):
    return [set(np.flatnonzero(row).tolist()) for row in backend.get(sets.flags())]


@seeded(12)
def test_sets_agree_with_pythons(backend, seed):
    rng, put, get = np.random.default_rng(seed), backend.put, backend.get
    size, count = int(rng.choice([1, 3, 63, 64, 65, 128, 200])), int(rng.choice([0, 1, 9, 9]))
    flags = rng.random((2, count, size)) < rng.choice([0, 0.1, 0.5, 1], (2, count, 1))
    xs, ys = ([set(np.flatnonzero(row).tolist()) for row in part] for part in flags)
    pairs, element = list(zip(xs, ys, strict=True)), rng.integers(0, size, count)
    with backend.active(), running_on(backend):
        a, b = Sets.from_flags(flags)
        for combine in (operator.and_, operator.or_, operator.sub, operator.xor):
            assert plain(backend, combine(a, b)) == [combine(x, y) for x, y in pairs]
            assert plain(backend, combine(a, {0})) == [combine(x, {0}) for x in xs]
            assert plain(backend, combine({0}, a)) == [combine({0}, x) for x in xs]
        for name in ("eq", "ne", "le", "lt", "ge", "gt"):
            compare = getattr(operator, name)
            assert get(compare(a, b)).tolist() == [compare(x, y) for x, y in pairs]
        assert plain(backend, ~a) == [set(range(size)) - x for x in xs]
        assert get((~a).count()).tolist() == [size - len(x) for x in xs]
        assert get(a.is_empty()).tolist() == [not x for x in xs]
        assert get(a.isdisjoint(b)).tolist() == [x.isdisjoint(y) for x, y in pairs]
        each = list(zip(xs, element.tolist(), strict=True))
        assert plain(backend, a.adding(put(element))) == [x | {e} for x, e in each]
        assert plain(backend, a.removing(put(element))) == [x - {e} for x, e in each]
        assert get(a.contains(put(element))).tolist() == [e in x for x, e in each]
        assert not any(get(a.contains(outside)).any() for outside in (-1, size, 999))
        listed = list(zip(*map(get, a.elements()), strict=True))
        assert listed == [(k, e) for k, x in enumerate(xs) for e in sorted(x)]
        chosen = [x if e % 2 else y for (x, y), e in zip(pairs, element, strict=True)]
        assert plain(backend, a.where(put(element % 2 == 1), b)) == chosen
        assert plain(backend, a[put(np.arange(count)[::-1])]) == plain(backend, a[::-1]) == xs[::-1]

        images = rng.random((size, 70)) < 0.05
        united = [set(np.flatnonzero(images[sorted(x)].any(axis=0)).tolist()) for x in xs]
        assert plain(backend, a.union_of(Sets.from_flags(images))) == united
        whole = rng.integers(-99, 99, (size, size))
        for table, huge in ((whole, 2**62), (whole / 4, np.inf)):
            entries = [table[e, sorted(x)].tolist() for x, e in each]
            rows = put(element)
            assert get(a.sum(table, rows)).tolist() == [sum(row) for row in entries]
            assert get(a.min(table, rows)).tolist() == [min(row, default=huge) for row in entries]
            assert get(a.max(table, rows)).tolist() == [max(row, default=-huge) for row in entries]
            assert get(a.sum(table[0])).tolist() == [table[0, sorted(x)].sum() for x in xs]


def test_a_single_set_broadcasts_prints_and_pickles():
    single = pickle.loads(pickle.dumps(Sets(100, [3, 99])))
    assert repr(single) == "Sets(100, [3, 99])"
    assert (99 in single, 4 in single, single.count()) == (True, False, 2)
    assert single.adding(np.array([3, 4])).count().tolist() == [2, 3]
    assert single.sum(np.arange(200).reshape(2, 100), rows=np.array([1, 0])).tolist() == [302, 102]
    assert single == {3, 99}


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda s: Sets(5, [5]), r"members must be in range\(5\), but one is 5"),
        (lambda s: Sets(5, [True, False]), "members must be integers"),
        (lambda s: s.adding(-1), r"elements must be in range\(5\), but one is -1"),
        (lambda s: s.contains(0.5), "elements must be integers"),
        (lambda s: s | Sets(6), "sizes 5 and 6"),
        (lambda s: s & 3, "not with int"),
        (lambda s: s.sum([1, 2]), r"shape \(2,\), expected \(5\)"),
        (lambda s: s.min(np.eye(5), rows=5), r"rows must be in range\(5\)"),
        (lambda s: s.union_of(s), r"Sets of shape \(5,\)"),
        (lambda s: Sets.from_flags([0, 2]), "flags must be booleans"),
    ],
)
def test_a_mistake_with_sets_is_named(mistake, cause):
    with pytest.raises(InputError, match=cause):
        mistake(Sets(5, [1]))
