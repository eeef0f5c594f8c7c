import pytest

from nearfield import analyse
from tests.nearfield.results.scans import small_scan


@pytest.fixture(scope="session")
def analysis():
    return analyse(small_scan(), step_deg=5, name="Small array")
