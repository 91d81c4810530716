import pytest

from tests.support.scheme import Scheme


@pytest.fixture
def scheme(tmp_path):
    return Scheme(tmp_path / "till")
