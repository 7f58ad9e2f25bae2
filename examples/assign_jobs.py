"""Give each of 100 jobs to one of 10 machines, at the least cost and within each one's hours.

With an argument, the model is also written to that file.
"""

import sys

import numpy as np
from scipy import sparse

import ddgpu

MACHINES, JOBS = 10, 100
rng = np.random.default_rng(1)
hours = 1 + rng.exponential(10, (MACHINES, JOBS)).astype(int)
cost = np.maximum(1000 // hours - rng.integers(0, 10, hours.shape), 1)  # haste is dear
available = hours.sum(axis=1) * 0.8 // MACHINES

# The variable [machine, job] is 1 if that machine does that job.
once = sparse.hstack([sparse.eye_array(JOBS)] * MACHINES)
load = sparse.block_diag(hours[:, None, :].tolist())
model = ddgpu.Model.from_arrays(
    c=cost.ravel(),
    A=sparse.vstack([once, load]),
    row_lower=[1] * JOBS + [-np.inf] * MACHINES,
    row_upper=[1] * JOBS + available.tolist(),
    lower=0,
    upper=1,
    names=[f"m{machine}_j{job}" for machine in range(MACHINES) for job in range(JOBS)],
    row_names=[f"job{job}" for job in range(JOBS)] + [f"hours{m}" for m in range(MACHINES)],
)
if len(sys.argv) > 1:
    ddgpu.write(model, sys.argv[1])
result = ddgpu.solve(model)

does = result.x.reshape(MACHINES, JOBS) == 1
assert (does.sum(axis=0) == 1).all() and ((hours * does).sum(axis=1) <= available).all()
assert cost[does].sum() == result.objective == result.bound
print(f"{result.status}: the jobs cost {result.objective:,.0f}")
for machine, jobs in enumerate(does):
    used = f"{hours[machine, jobs].sum()} of {available[machine]:.0f} hours"
    print(f"machine {machine}: {used} on jobs", *np.flatnonzero(jobs))
