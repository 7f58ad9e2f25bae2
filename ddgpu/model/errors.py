"""The exceptions that ddgpu raises on purpose. Each message is one line that names the cause."""


class DdgpuError(Exception):
    """Base of every error below."""


class InputError(DdgpuError, ValueError):
    """An argument or a file is wrong."""


class UnsupportedError(InputError):
    """The input is sound, but holds a feature or a size that the chosen method cannot take."""


class BackendError(DdgpuError, RuntimeError):
    """A backend or a cluster that was asked for by name cannot run."""


class MemoryLimitError(DdgpuError, MemoryError):
    """A diagram would outgrow the memory limit."""


class SolverError(DdgpuError, RuntimeError):
    """A solver gave an answer that failed its check against the original model."""
