"""Sizes past which input is refused at once, before anything of that size is allocated."""

MAX_VARIABLES = 20_000_000
MAX_NONZEROS = 200_000_000
MAX_FILE_BYTES = 4 * 2**30  # after decompression
MAX_DOMAIN = 100_000  # values of one variable inside a diagram
MAX_ASSIGNMENTS = 50_000_000  # (variable, value) pairs of a whole diagram
