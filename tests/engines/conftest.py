import pytest

from ddgpu.search.tree import Tree


@pytest.fixture
def small_blocks(monkeypatch):
    """Trees split their blocks, even on a tiny model."""
    monkeypatch.setattr(Tree, "_block_size", lambda *_: 23)
