"""Launches of the kernel that joins."""

from .models import crowded, join_of, narrow_model, tiny


def launch_kernels(backend):
    for seed in range(16):
        with tiny(seed):
            join_of(narrow_model(seed)[0], backend).advance()
    join_of(crowded(16)[0], backend).advance()
