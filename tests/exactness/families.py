"""Small models whose numbers mislead a solver in floats. Each takes a `random.Random`."""

import itertools
import math
from fractions import Fraction

from tests.exactness.rational import Exact


def big_m(rng):
    return 10 ** rng.randint(3, 9)


def amount(rng, most, parts):
    return Fraction(rng.randint(1, most * parts), parts)


def lot_sizing(rng):
    """Set-ups with a big M. Where stock is free, no incumbent bounds the production."""
    model, big, stock = Exact(), big_m(rng), None
    parts, most, holding = rng.choice([1, 1, 100]), rng.choice([1, 10, 200]), rng.randint(0, 3)
    is_whole = parts == 1 and rng.random() < 0.25
    for _ in range(rng.randint(3, 6)):
        made = model.column(rng.randint(0, 2), integer=is_whole)
        left, demand = model.column(holding), amount(rng, most, parts)
        model.row({made: 1, left: -1} | ({} if stock is None else {stock: 1}), demand, demand)
        model.row({made: 1, model.binary(rng.randint(20, 100)): -big}, high=0)
        stock = left
    return model


def facilities(rng):
    model, big, parts = Exact(), big_m(rng), rng.choice([1, 10])
    sites, clients = rng.randint(2, 4), rng.randint(2, 4)
    flows = [[model.column(rng.randint(1, 20)) for _ in range(clients)] for _ in range(sites)]
    for served in zip(*flows, strict=True):
        model.row(dict.fromkeys(served, 1), amount(rng, rng.choice([5, 5, 10**5]), parts))
    for sent in flows:
        is_open = model.binary(rng.randint(10, 300))
        model.row(dict.fromkeys(sent, 1) | {is_open: -big}, high=0)
        if rng.random() < 0.3:
            model.row(dict.fromkeys(sent, 1) | {is_open: -rng.randint(2, 9)}, low=0)
    return model


def one_machine(rng):
    """Disjunctions. Deadlines make some infeasible, and some start late in a long horizon."""
    model, big, parts = Exact(), big_m(rng), rng.choice([1, 1, 10])
    epoch, has_deadlines = rng.choice([0, 0, 0, 10**7]), rng.random() < 0.3
    is_whole = parts == 1 and rng.random() < 0.25
    jobs = []
    for _ in range(rng.randint(2, 4)):
        release = epoch + rng.randint(0, 15)
        latest = release + rng.randint(0, 30) if has_deadlines else math.inf
        start = model.column(rng.randint(0, 9), release, latest, is_whole)
        jobs.append((start, amount(rng, 20, parts)))
    for (a, a_length), (b, b_length) in itertools.combinations(jobs, 2):
        a_is_first = model.binary(0)
        model.row({a: 1, b: -1, a_is_first: big}, high=big - a_length)
        model.row({a: 1, b: -1, a_is_first: big}, low=b_length)
    return model


def wide_integers(rng):
    model, reach, sign = Exact(), 10 ** rng.randint(4, 7), rng.choice([-1, 1])
    most = rng.choice([20, 100, 1000])
    count = rng.randint(2, 5)
    columns = [model.column(sign * rng.randint(1, 99), 0, reach, True) for _ in range(count)]
    for _ in range(rng.randint(1, 3)):
        terms = {j: rng.randint(1, most) for j in columns}
        side = int(sum(terms.values()) * reach * rng.uniform(0.3, 0.7))
        model.row(terms, *((side, math.inf) if sign > 0 else (-math.inf, side)))
    return model


def penalties(rng):
    """Soft rows at one or two prices, which often have to be paid."""
    model, is_whole = Exact(), rng.random() < 0.5
    prices = [10 ** rng.randint(5, 18) for _ in range(rng.randint(1, 2))]
    items = [model.binary(rng.randint(-5, 30)) for _ in range(rng.randint(3, 8))]
    for _ in range(rng.randint(1, 3)):
        terms = {j: rng.randint(0, 6) for j in items}
        short = model.column(rng.choice(prices), integer=is_whole)
        model.row(terms | {short: 1}, low=rng.randint(1, 14))
    model.row({j: rng.randint(1, 9) for j in items}, high=rng.randint(5, 30))
    return model


def money(rng):
    """Invoices that must add up to a payment, exactly or as nearly as can be."""
    model, most, parts = Exact(), 10 ** rng.randint(3, 8), rng.choice([1, 100])
    kind = rng.choice(["exactly", "under", "either side"])
    costs = [rng.randint(1, 9) * (kind == "exactly") for _ in range(rng.randint(4, 9))]
    terms = {model.binary(cost): amount(rng, most, parts) for cost in costs}
    total = sum(a for a in terms.values() if rng.random() < 0.5)
    total += rng.choice([0, 0, Fraction(1, parts), Fraction(-1, parts), amount(rng, most, parts)])
    is_whole = parts == 1 and rng.random() < 0.3
    for sign in {"exactly": [], "under": [1], "either side": [1, -1]}[kind]:
        terms[model.column(1, integer=is_whole)] = sign
    model.row(terms, total, total)
    return model


def near_ties(rng):
    """Knapsacks whose numbers differ in their last digits."""

    def numbers():
        base, parts = rng.choice([(0, 10), (10**12, 1), (10**5, 1), (10**7, 1), (10**7, 10**7)])
        return [Fraction(base + rng.randint(1, 9), parts) for _ in range(7)]

    model = Exact()
    items = [model.binary(-profit) for profit in numbers()]
    for weights in (numbers(), numbers()):
        model.row(dict(zip(items, weights, strict=True)), high=sum(weights[:3]))
    return model


def pad(model):
    """Make the model too large for the care that small ones get. Returns what the optimum gains."""
    for _ in range(15):
        model.row({model.binary(cost): 1 for cost in (3, 1, 2)}, low=1)
    return 15


FAMILIES = {
    family.__name__: family
    for family in (lot_sizing, facilities, one_machine, wide_integers, penalties, money, near_ties)
}
