import re

import pytest

from .conftest import ROOT

SNIPPETS = re.findall(
    r"^```python\n(.*?)^```", (ROOT / "docs/adapters.md").read_text(), re.M | re.S
)


def snippet(library):
    [text] = [text for text in SNIPPETS if text.startswith(f"import {library}")]
    assert "\nassert " in text
    return text


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("library", ["pulp", "pyomo", "cvxpy"])
def test_each_solvers_snippet_runs(library):
    pytest.importorskip(library)
    exec(snippet(library), {})


def test_networkx_finds_the_backend_in_its_snippet(python):
    assert python("-c", snippet("networkx") + "print('ran')") == "ran\n"


def test_no_library_is_imported_before_its_adapter(python):
    modules = python("-c", "import sys, ddgpu.adapters.common; print(*sys.modules)").split()
    assert not {"pulp", "pyomo", "cvxpy", "networkx", "highspy"} & set(modules)
