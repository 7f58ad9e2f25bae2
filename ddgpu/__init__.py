"""Integer programming with batched decision diagrams."""
