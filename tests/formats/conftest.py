import pytest


@pytest.fixture
def put(tmp_path, monkeypatch):
    """Return a function that writes a file into an empty working folder, and returns its name."""
    monkeypatch.chdir(tmp_path)

    def write(name, content, encoding="utf-8"):
        data = content if isinstance(content, bytes) else content.encode(encoding)
        (tmp_path / name).write_bytes(data)
        return name

    return write
