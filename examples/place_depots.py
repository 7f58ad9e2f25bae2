"""Open depots at some of 20 sites, and serve each of 60 shops from one, at the least cost.

With an argument, a map is saved to that file. That needs Matplotlib.
"""

import sys

import numpy as np
from scipy import sparse

import ddgpu

SITES, SHOPS = 20, 60
rng = np.random.default_rng(2)
sites, shops = rng.uniform(0, 100, (SITES, 2)), rng.uniform(0, 100, (SHOPS, 2))
demand, capacity = rng.integers(5, 36, SHOPS), rng.integers(100, 301, SITES)
rent = capacity + rng.integers(50, 150, SITES)
distance = np.linalg.norm(sites[:, None] - shops, axis=2).round()

# The variable [site, shop] is 1 if that site serves that shop. Then comes one per open site.
once = sparse.hstack([sparse.eye_array(SHOPS)] * SITES)
load = sparse.kron(sparse.eye_array(SITES), demand[None])
model = ddgpu.Model.from_arrays(
    c=np.append(distance, rent),
    A=sparse.block_array([[once, None], [load, sparse.diags_array(-1.0 * capacity)]]),
    row_lower=[1] * SHOPS + [-np.inf] * SITES,
    row_upper=[1] * SHOPS + [0] * SITES,
    lower=0,
    upper=1,
)
result = ddgpu.solve(model)

serves, is_open = result.x[:-SITES].reshape(SITES, SHOPS) == 1, result.x[-SITES:] == 1
assert (serves.sum(axis=0) == 1).all() and (serves @ demand <= capacity * is_open).all()
assert distance[serves].sum() + rent[is_open].sum() == result.objective == result.bound
print(f"{result.status}: {is_open.sum()} depots cost {result.objective:,.0f} with their deliveries")

if len(sys.argv) > 1:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5, 3.8), layout="constrained")
    axes = figure.subplots(subplot_kw={"aspect": "equal", "xticks": [], "yticks": []})
    for site, shop in np.argwhere(serves):
        axes.plot(*zip(sites[site], shops[shop], strict=True), color="0.75", zorder=0)
    axes.scatter(*shops.T, demand, label="shop")
    axes.scatter(*sites[is_open].T, 70, marker="s", label="depot")
    axes.scatter(*sites[~is_open].T, 30, "none", marker="s", edgecolors="0.4", label="unused")
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(sys.argv[1])
