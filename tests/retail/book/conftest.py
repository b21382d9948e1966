import pytest

import sim


@pytest.fixture
def book(tmp_path):
    return sim.ShopBook(tmp_path / "corner")
