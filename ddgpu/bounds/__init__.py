"""Bounds from diagrams: for a batch of nodes, with the Lagrangian, and beside the LP."""
