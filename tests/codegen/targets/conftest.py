from functools import cache

import pytest

from symdyn.codegen import generation
from tests.support.robots import random_robot

shared_library = cache(generation.Library)


@pytest.fixture(autouse=True)
def kernels_built_once(request, monkeypatch):
    """Most of the time goes into optimising, which is the same for every target."""
    if "own_library" not in request.fixturenames:
        monkeypatch.setattr(generation, "Library", shared_library)


@pytest.fixture
def own_library():
    """For a test that changes its library."""


@pytest.fixture(scope="session")
def arm():
    return random_robot(5, 3, friction=True, rotor=True, fixed=True, symbolic=True)
