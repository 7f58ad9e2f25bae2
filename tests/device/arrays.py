"""Arrays that hold what fresh device memory may."""

import numpy as np


def junk(array):
    array.reshape(-1).view(np.uint8)[:] = 1 if array.dtype == bool else 0x5A
    return array
