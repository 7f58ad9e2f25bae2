"""Small programs that use each part of the interface, and their solutions by enumeration."""

import itertools

import numpy as np

from ddgpu import DynamicProgram, Sets


class Walk(DynamicProgram):
    """A walk of at most `steps` arcs from place 0 to a goal, on limited fuel. Variables after its
    end are -1. Its places are scattered over a larger range, so that sets have several words."""

    def __init__(self, seed, listing="sets", places=5, steps=4, size=70):
        rng = np.random.default_rng(seed)
        self.places = np.append(0, rng.choice(np.arange(1, size), places - 1, replace=False))
        self.is_arc = np.zeros((size, size), bool)
        self.is_arc[np.ix_(self.places, self.places)] = rng.random((places, places)) < 0.7
        self.arcs, self.size, self.listing = Sets.from_flags(self.is_arc), size, listing
        self.reward, self.burn = rng.integers(-9, 9, size), rng.integers(1, 5, (size, 2)) / 4
        self.goals = Sets(size, self.places[rng.random(places) < [0.1] + [0.4] * (places - 1)])
        self.lower, self.upper, self.maximize = -1, [size - 1] * steps, bool(rng.integers(2))

    def root(self):
        return {"here": Sets(self.size, [0]), "free": ~Sets(self.size), "fuel": [2.5, 2.25]}

    def successor_values(self, states, layer):
        sets = states.here.union_of(self.arcs)
        if self.listing == "flags":
            none = self.xp.zeros((len(states), 1), bool)
            return self.xp.concatenate([none, sets.flags()], axis=1)
        return sets if self.listing == "sets" else sets.elements()

    def transition(self, states, layer, place):
        allowed = states.free.contains(place)
        states.here, states.free = Sets(self.size).adding(place), states.free.removing(place)
        states.fuel -= self.burn[place]
        return states, self.reward[place], allowed & (states.fuel >= 0).all(axis=1)

    def reached_goal(self, states, layer):
        return ~states.here.isdisjoint(self.goals)

    def merge(self, a, b):
        fuel = self.xp.maximum(a.fuel, b.fuel)
        return {"here": a.here | b.here, "free": a.free | b.free, "fuel": fuel}

    def bound(self, states, layer):
        return (9 if self.maximize else -9) * (len(self.upper) - layer)

    def dominance(self, states):
        return states.here, [states.free, states.fuel]

    def solutions(self):
        found, steps = {}, len(self.upper)
        for length in range(steps + 1):
            for walk in itertools.permutations(self.places.tolist(), length):
                at_goal = [place in self.goals for place in (0, *walk)]
                if (
                    at_goal == [False] * length + [True]
                    and all(self.is_arc[arc] for arc in itertools.pairwise((0, *walk)))
                    and (self.burn[list(walk)].sum(axis=0) <= [2.5, 2.25]).all()
                ):
                    found[walk + (-1,) * (steps - length)] = self.reward[list(walk)].sum()
        return found


class Mixed(DynamicProgram):
    """Items with a size each, an even number of them, and no two of a colour. Colours are the high
    bits of a mask, which a float would lose."""

    def __init__(self, seed, n=8):
        rng = np.random.default_rng(seed)
        self.profit, self.sizes = rng.integers(1, 9, n), rng.integers(1, 9, n) / 8
        self.colour = np.uint64(1) << rng.choice(np.array([0, 1, 2, 61, 62, 63], np.uint64), n)
        self.lower, self.upper = 0, [1] * n

    def root(self):
        return {"colours": 2**64 - 1, "room": 2.0, "is_odd": False, "taken": 0}

    def transition(self, states, layer, take):
        used = self.colour[layer] * take.astype(np.uint64)
        allowed = states.colours & used == used
        states.colours &= ~used
        states.room -= self.sizes[layer] * take
        states.is_odd ^= take == 1
        states["taken"] += take
        if layer == len(self.upper) - 1:
            allowed &= ~states.is_odd
        return states, self.profit[layer] * take, allowed & (states.room >= 0)

    def dominance(self, states):
        return [states.colours, states.is_odd], states.room

    def solutions(self):
        return {
            x: self.profit @ x
            for x in itertools.product((0, 1), repeat=len(self.upper))
            if self.sizes @ x <= 2
            and sum(x) % 2 == 0
            and len(set(self.colour[np.flatnonzero(x)])) == sum(x)
        }
