import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "ddgpu"
LEVELS = [
    "_version model",
    "backends",
    "diagrams",
    "formulations",
    "bounds cuts presolve",
    "structure",
    "search",
    "engines portfolio enumeration scip cluster",
    "io api adapters cli doctor __init__ __main__",
]
LEVEL = {part: k for k, parts in enumerate(LEVELS) for part in parts.split()}


def test_imports_run_one_way():
    upward = []
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                targets = (
                    [node.module.split(".")[0]] if node.module else [a.name for a in node.names]
                )
                upward += [(path.name, t) for t in targets if LEVEL.get(t, 99) > LEVEL[parts[0]]]
    assert upward == []
