"""Find the fewest of 40 open invoices that add up to one payment, to the cent."""

import numpy as np

import ddgpu

rng = np.random.default_rng(3)
cents = rng.integers(100_00, 90_000_00, 40)
payment = cents[rng.choice(40, 5, replace=False)].sum()

# A variable is 1 if the payment covers that invoice. Decimals are taken exactly.
model = ddgpu.Model.from_arrays(
    c=np.ones(40),
    A=[cents / 100],
    row_lower=payment / 100,
    row_upper=payment / 100,
    lower=0,
    upper=1,
    names=[f"invoice{number}" for number in range(1, 41)],
)
result = ddgpu.solve(model)

paid = result.x == 1
assert cents[paid].sum() == payment and paid.sum() == result.objective == result.bound
print(f"{result.status}: {paid.sum()} invoices add up to {payment / 100:,.2f}")
print(*(name for name, value in result.values.items() if value))
