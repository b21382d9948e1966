import pytest

from policies import NoMarkdown
from sim import Case, InputError, RunSettings, evaluate, load_scenario, prepared
from sim.studies.whatif_changes import changed


@pytest.fixture
def product(tmp_path):
    def load(text, changes=None):
        (tmp_path / "mine.yaml").write_text(f"base: grocery\n{text}")
        return load_scenario(tmp_path / "mine.yaml", changes)

    return load


@pytest.mark.parametrize("price", [0.4, 12, 25_000])
def test_a_full_fresh_shelf_sells_the_daily_sales_at_any_price(product, price):
    week = [4, 3, 5, 5, 8, 10, 2]
    scenario = product(f"product: {{price: {price}, shelf_life: 1}}\ncustomers.daily_sales: {week}")
    full = scenario.replace({"supply.capacity": 60})
    policy = prepared(NoMarkdown(base_stock=60), full)
    days = evaluate([Case("full", full, policy)], "exact", RunSettings(days=7, warmup=0)).daily
    assert days.units_regular.tolist() == pytest.approx(week)
    assert (scenario.horizon, scenario.costs.shortage) == (None, 0)


def test_another_price_meets_the_same_shoppers(product):
    text = "product.price: 4\ncustomers.daily_sales: 20"
    today, typed = product(text), product(text, {"product.price": 5})
    for dearer in (typed, changed(today, {"product.price": 5})):
        assert (dearer.customers, dearer.costs) == (today.customers, today.costs)
        assert dearer.product.quality == today.product.quality and dearer.daily_sales[0] < 17


def test_what_the_user_states_wins_and_sales_can_change(product):
    text = "customers: {daily_sales: 20, mu: 2}\nsupply: {capacity: 9}\ncosts.order: 1"
    scenario = product(text)
    assert (scenario.customers.mu, scenario.supply.capacity, scenario.costs.order) == (2, 9, 1)
    assert product(text, {"customers.arrivals": 7}).customers.arrivals == 7
    assert changed(scenario, {"customers.daily_sales": "+50%"}).daily_sales[0] == pytest.approx(30)


def test_the_largest_order_covers_the_days_between_deliveries(product):
    text = "customers.daily_sales: 50\nproduct.shelf_life: 9\n"
    text += "supply: {case_size: 24, order_days: [Mon]}"
    capacity = product(text).supply.capacity
    assert 7 * 50 * 1.15 < capacity < 7 * 50 * 1.5 and capacity % 24 == 0


@pytest.mark.parametrize(
    "text, message",
    [
        ("base:\nhorizon: 3", "base must be one of"),
        ("base: grocry", "Did you mean grocery"),
        ("customers: {daily_sales: 5, arrivals: 9}", "Keep one"),
        ("base: grocery\ncustomers.daily_sales: [1, 2]", "customers.daily_sales must be one mean"),
        ("base: grocery\nproduct.price: dear", "product.price"),
        ("product.price: 90\ncustomers.daily_sales: 5", "base: grocery"),
        ("target: {fillrate: 0.9}", "Did you mean target.fill_rate"),
    ],
)
def test_bad_files_are_named(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "mine.yaml")
