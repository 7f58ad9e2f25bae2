"""Branch-and-bound over blocks of nodes."""
