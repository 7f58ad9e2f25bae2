import pytest

from ddgpu.io import read


@pytest.fixture
def load(tmp_path):
    """Put text or bytes into a file of the given name, and read it."""

    def load(name, content, **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load
