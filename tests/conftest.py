from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if "shared_data" in item.fixturenames:
        item.add_marker("real")
    elif "browser" in item.fixturenames or item.path.parent.name == "execution":
        item.add_marker("drill")


@pytest.fixture(scope="session")
def shared_data():
    """Public data sets that the project does not ship, in a folder beside the clone."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the public data sets in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def instances():
    return ROOT / "instances"
