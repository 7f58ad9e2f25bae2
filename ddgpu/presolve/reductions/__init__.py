"""The reductions of `simplify`. Each keeps the optimum, and records its way back."""
