"""ddgpu as a solver of PuLP, Pyomo and CVXPY, and as a backend of NetworkX.

Each module is named after its library and imports it; this package imports none of them.
"""
