import re
from importlib.util import find_spec

import pytest

from .conftest import ROOT

SNIPPETS = re.findall(
    r"^```python\n(.*?)^```", (ROOT / "docs/adapters.md").read_text(), re.M | re.S
)


@pytest.mark.parametrize("library", ["pulp", "pyomo", "cvxpy", "networkx"])
def test_each_snippet_runs_by_itself(library, python):
    if not find_spec(library):
        pytest.skip(f"{library} is not installed")
    [snippet] = [text for text in SNIPPETS if text.startswith(f"import {library}")]
    assert python("-c", snippet + "print('ran')").endswith("ran\n")


def test_no_library_is_imported_before_its_adapter(python):
    modules = python("-c", "import sys, ddgpu.adapters.common; print(*sys.modules)").split()
    assert not {"pulp", "pyomo", "cvxpy", "networkx", "highspy"} & set(modules)
