import pytest

from tests.output.made_up import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running
