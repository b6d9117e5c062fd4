import pytest


@pytest.fixture(autouse=True)
def _quick(undrawn):
    pass
