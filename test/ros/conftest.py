import pytest

from ros import tf_interface
from ros.rig import Rig


@pytest.fixture
def rig():
    with Rig() as made:
        yield made


@pytest.fixture(scope="session")
def tf_package(tmp_path_factory):
    return tf_interface.provide(tmp_path_factory.mktemp("tf2_msgs"))
