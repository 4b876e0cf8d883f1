import pytest


@pytest.fixture(autouse=True)
def cache_folder(tmp_path, monkeypatch):
    """The kernels are loaded already, so only indexes go there."""
    monkeypatch.setenv("FRAGTREE_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "kernels"
