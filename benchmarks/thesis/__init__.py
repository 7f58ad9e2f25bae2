"""The experiments of Tjandraatmadja's thesis at a small size, and an ablation of the search."""
