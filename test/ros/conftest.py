import pytest

from ros.rig import Rig


@pytest.fixture
def rig():
    with Rig() as made:
        yield made
