import os
import subprocess
import sys
import tomllib
from importlib.metadata import entry_points
from pathlib import Path

import pytest

from ddgpu.model import Model
from tests.support import random_model

ROOT = Path(__file__).parents[2]


@pytest.fixture
def models():
    """Small models of every family, some of them infeasible."""
    return [random_model(seed) for seed in range(12)] + [
        Model.from_arrays([1, 1], [[2, 2]], 3, 3, 0, 2)
    ]


@pytest.fixture
def python(tmp_path):
    """Runs Python in a new process, with the entry points that installing ddgpu would declare."""
    if not entry_points(group="networkx.backends", name="ddgpu"):
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        target = project["entry-points"]["networkx.backends"]["ddgpu"]
        info = tmp_path / "ddgpu_entry_points-0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Name: ddgpu-entry-points\nVersion: 0\n")
        (info / "entry_points.txt").write_text(f"[networkx.backends]\nddgpu = {target}\n")

    def run(*arguments, **environment):
        paths = os.pathsep.join([str(tmp_path), str(ROOT), os.environ.get("PYTHONPATH", "")])
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True,
            env={**os.environ, "PYTHONPATH": paths, **environment},
        )  # fmt: skip
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run
