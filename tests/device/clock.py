"""Tells the host's own time from the time that goes into emulating the device."""

import functools
import time
from contextlib import contextmanager
from unittest import mock

_real_clock = time.perf_counter
_emulation_seconds = _modelled_seconds = 0.0


def emulation(work):
    """Marks a function as the device's work."""

    @functools.wraps(work)
    def timed(*arguments, **keywords):
        global _emulation_seconds
        started = _real_clock()
        try:
            return work(*arguments, **keywords)
        finally:
            _emulation_seconds += _real_clock() - started

    return timed


def add_modelled(seconds: float) -> None:
    global _modelled_seconds
    _modelled_seconds += seconds


def host_seconds() -> float:
    """A clock that stands still while the device is emulated."""
    return _real_clock() - _emulation_seconds


@contextmanager
def modelled_time():
    """`time.perf_counter` counts modelled time in place of emulation, as a search expects."""
    with mock.patch("time.perf_counter", lambda: host_seconds() + _modelled_seconds):
        yield
