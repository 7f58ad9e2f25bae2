"""A roster under sequence and among constraints.

Each day is off (0), a day shift (1) or a night shift (2). Sequence: every `window` days in a row
hold from `least` to `most` shifts. Among: the roster holds at most `nights` night shifts.
"""

import numpy as np

import ddgpu

SURELY, MAYBE, NIGHTS = range(3)  # the first two are bits: which of the latest days were worked


class Roster(ddgpu.DynamicProgram):
    def __init__(self, pay, window, least, most, nights):
        self.pay = np.asarray(pay)  # [day, shift]
        self.window, self.least, self.most, self.nights = window, least, most, nights
        self.lower, self.upper = 0, [2] * len(self.pay)

    def root(self):
        return [0, 0, 0]

    def transition(self, states, layer, values):
        days = states[:, :NIGHTS] << 1 | (values > 0)[:, None]
        worked = sum((days >> k) & 1 for k in range(self.window))
        states[:, :NIGHTS] = days & ((1 << (self.window - 1)) - 1)
        states[:, NIGHTS] += values == 2
        allowed = states[:, NIGHTS] <= self.nights
        if layer >= self.window - 1:
            allowed &= (worked[:, SURELY] <= self.most) & (worked[:, MAYBE] >= self.least)
        return states, self.xp.asarray(self.pay[layer])[values], allowed

    def merge(self, a, b):
        a[:, SURELY] &= b[:, SURELY]
        a[:, MAYBE] |= b[:, MAYBE]
        a[:, NIGHTS] = self.xp.minimum(a[:, NIGHTS], b[:, NIGHTS])
        return a


if __name__ == "__main__":
    pay = np.random.default_rng(0).integers(1, 10, (28, 3)) * [0, 2, 3]
    roster = Roster(pay, window=7, least=3, most=5, nights=6)
    print(ddgpu.build_diagram(roster).count(), "rosters")
    result = ddgpu.solve(roster)
    print(result.status, result.objective, result.x)
