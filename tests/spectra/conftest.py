import pytest

from tests.spectra.samples import read_all


@pytest.fixture
def attempt(tmp_path):
    """Read text or bytes from a file with no ending: the compounds, and the error's text or None."""

    def attempt(content):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_all(path)

    return attempt


@pytest.fixture
def read(attempt):
    def read(content):
        spectra, error = attempt(content)
        assert error is None
        return spectra

    return read
