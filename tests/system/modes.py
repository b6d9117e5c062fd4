"""A long test runs deployed in `make test`, and embedded as well in `make test-all`."""

import pytest


def deployed_first(fixture):
    modes = ["deployed", pytest.param("embedded", marks=pytest.mark.exhaustive)]
    return pytest.mark.parametrize(fixture, modes, indirect=True)
