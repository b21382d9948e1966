import pytest

from sim.retail.synthetic import Habit, product, till_lines


@pytest.fixture(scope="session")
def till():
    """Six weeks of two synthetic items, as text. Prices pass 1,000, and codes are fragile."""
    import pandas as pd

    items = {"00123": ("Crème brûlée", 1250.5), "102900011030097": ("Salat süß", 2.5)}
    lines = [
        till_lines(product(2, price, price / 2, 14), Habit(cover=1.9), 42, seed).assign(
            Item=code, Name=name
        )
        for seed, (code, (name, price)) in enumerate(items.items())
    ]
    return pd.concat(lines).sort_values(["Date", "Time"], ignore_index=True)


@pytest.fixture
def saved(tmp_path):
    """Write text or a frame to a file, and return its path."""

    def save(content, name="file.csv", encoding="utf-8"):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save
