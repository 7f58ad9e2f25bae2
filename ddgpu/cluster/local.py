"""`local:N`: a Dask cluster on loopback, in a process of its own.

That process has its own session and its own log. So Ctrl-C is left to the coordinator, nothing is
printed, and the user's script is not imported again.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from ..model import BackendError

_STOP_SECONDS = 3.0


class LocalWorkers:
    def __init__(self, count: int) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="ddgpu-"))
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        script = Path(__file__).with_name("host.py")
        with open(self._folder / "log", "wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", script, str(count), str(self._folder)],
                stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True,
                env={**os.environ, "PYTHONPATH": path},
            )  # fmt: skip

    def address(self) -> str | None:
        """The scheduler's, once the workers have started."""
        if self.process.poll() is not None:
            lines = (self._folder / "log").read_text(errors="replace").strip().splitlines()
            cause = lines[-1] if lines else f"exit code {self.process.returncode}"
            raise BackendError(f"the local cluster has stopped: {cause}")
        file = self._folder / "address"
        return file.read_text() if file.exists() else None

    def close(self) -> None:
        import psutil

        family = []
        if self.process.poll() is None:
            with suppress(psutil.Error):
                family = psutil.Process(self.process.pid).children(recursive=True)
        self.process.kill()  # first, or it would start its workers again
        self.process.communicate()
        deadline = time.monotonic() + _STOP_SECONDS
        for member in family:
            with suppress(psutil.Error):
                member.terminate()
        for member in family:
            with suppress(psutil.Error):
                while member.status() != psutil.STATUS_ZOMBIE:
                    if time.monotonic() > deadline:
                        member.kill()
                        break
                    time.sleep(0.005)
        shutil.rmtree(self._folder, ignore_errors=True)
