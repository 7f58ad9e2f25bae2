"""The script that holds a local cluster: `host.py WORKERS FOLDER`.

It writes the scheduler's address into the folder, and ends when its standard input closes, which
also happens if the coordinator is killed. To start quickly it imports nothing of ddgpu.
"""

import shutil
import sys
from pathlib import Path

_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # Dask's value hands memory back after every step, and the next step faults it in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


def serve(workers: int, folder: Path) -> None:
    import dask
    from distributed import LocalCluster

    dask.config.set({**_SETTINGS, "temporary-directory": str(folder)})
    with LocalCluster(
        n_workers=workers, threads_per_worker=1, processes=True, memory_limit=0, host="127.0.0.1",
        protocol="tcp://", dashboard_address=None, preload=["ddgpu.cluster"],
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:  # fmt: skip
        (folder / "draft").write_text(cluster.scheduler_address)
        (folder / "draft").rename(folder / "address")
        sys.stdin.read()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    serve(int(sys.argv[1]), Path(sys.argv[2]))
