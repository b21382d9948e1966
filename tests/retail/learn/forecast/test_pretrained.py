import importlib.util
import sys

import numpy as np
import pytest

import sim
from sim.retail.learn.forecast import pretrained, spread
from sim.retail.learn.forecast.forecaster import Forecaster
from sim.retail.learn.forecast.settings import Forecasting
from sim.runtime import progress
from tests.dated_shop import ONE_DAY, as_rows, day, demands, drawn, true_means

MEANS = true_means("2025-01-06", "2025-06-08", (60, 25))
UNITS, MONDAY = drawn(MEANS[:-7]), day("2025-06-02")
needs_the_extra = pytest.mark.skipif(
    importlib.util.find_spec("chronos") is None, reason="needs the pretrained extra"
)


def week(every=None, **forecaster):
    keys = Forecasting.parse({"forecaster": forecaster})
    return Forecaster(every or demands(UNITS), keys).ahead(MONDAY, 7)


def test_without_the_extra_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "chronos", None)
    with pytest.raises(sim.InputError, match=r"pip install 'sellby\[pretrained\]'"):
        week(name="pretrained")


def test_the_model_is_shown_corrected_demand_and_counts_for_half(monkeypatch):
    shown = []

    def answer(model, units, flags, days):
        shown.append((model, units))
        return np.full((len(units), days, len(spread.CHANCES)), 100.0)

    monkeypatch.setattr(pretrained, "load", lambda model: None)
    monkeypatch.setattr(pretrained, "quantiles", answer)
    every = demands(UNITS)
    for each in every:
        each.sold[:] /= 2
    found = week(every, name="pretrained", model="my/model")[0]
    assert found.quantiles == pytest.approx(week()[0].quantiles / 2 + 50)
    assert [model for model, _ in shown] == ["my/model"]
    assert np.array_equal(shown[0][1], UNITS.to_numpy().T)


@needs_the_extra
def test_a_real_small_model():
    try:
        found = week(name="pretrained", model="amazon/chronos-bolt-small")
    except sim.InputError as error:
        pytest.skip(f"the model cannot be had here: {error}")
    assert found[0].mean == pytest.approx(MEANS["a"][-7:].to_numpy(), rel=0.2)
    assert not np.allclose(found[0].mean, week()[0].mean, rtol=0.005)
    assert (np.diff(found[1].quantiles, axis=1) >= 0).all()


@needs_the_extra
def test_a_download_is_announced_and_a_failure_explained(monkeypatch, tmp_path):
    said = []

    def unreachable(source, **_):
        said.append("asked")
        raise OSError("no connection")

    class Ear(progress.Listener):
        notice = staticmethod(said.append)

    with pytest.raises(sim.InputError, match="could not be loaded"):
        pretrained.load(str(tmp_path))
    with pytest.raises(sim.InputError, match="is no folder"):
        pretrained.load(str(tmp_path / "missing"))
    monkeypatch.setattr("chronos.BaseChronosPipeline.from_pretrained", unreachable)
    with progress.listening(Ear()), pytest.raises(sim.InputError, match="no connection"):
        pretrained.load("nobody/no-such-model")
    assert said[0].startswith("Downloading nobody/no-such-model") and said[1] == "asked"


@needs_the_extra
def test_chronos_3_is_shown_a_stores_items_and_its_holidays(tmp_path):
    """Its weights are random, so this shows only that it is asked in a form that it takes."""
    chronos = pytest.importorskip("chronos", "3.0")
    sizes = dict.fromkeys(("input_patch_size", "input_patch_stride", "output_patch_size"), 16)
    task = sizes | {"context_length": 512, "quantiles": [each / 10 for each in range(1, 10)]}
    config = chronos.Chronos3Config(16, 4, 16, 1, 2, chronos_config=task)
    chronos.Chronos3Model(config).save_pretrained(tmp_path)
    keys = Forecasting.parse({"country": "FR", "forecaster": {"model": str(tmp_path)}})
    found = Forecaster(demands(UNITS), keys).ahead(MONDAY, 7)
    assert isinstance(pretrained.load(str(tmp_path)), chronos.Chronos3Pipeline)
    assert all(np.isfinite(each.quantiles).all() for each in found)
    assert not np.allclose(found[0].mean, week()[0].mean, rtol=0.005)


@needs_the_extra
def test_recommend_and_the_book_order_on_the_blended_forecast(tmp_path):
    as_rows(UNITS).to_csv(sales := tmp_path / "sales.csv", index=False)
    (stock := tmp_path / "stock.csv").write_text("item,expiry,units\n")
    keys = {"country": "FR", "forecaster": {"model": "amazon/chronos-bolt-small"}}
    try:
        blended = sim.forecast(sales, 1, **keys).days["mean"].to_numpy()
    except sim.InputError as error:
        pytest.skip(f"the model cannot be had here: {error}")
    sim.calibrate(sales, given=ONE_DAY).write(tmp_path / "fit")
    advised = sim.recommend(tmp_path / "fit", stock, date="2025-06-02", **keys)
    book = sim.ShopBook(tmp_path / "shop")
    book.add(sales=sales, given=ONE_DAY, **keys)
    for orders in (advised.orders, book.today("2025-06-02").orders):
        assert orders["forecast"].to_numpy() == pytest.approx(blended, abs=0.06)
    assert np.abs(sim.forecast(sales, 1, country="FR").days["mean"] - blended).max() > 0.2
