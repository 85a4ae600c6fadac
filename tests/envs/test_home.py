import pytest

from codwell.envs import Design, Home, InputError


def test_the_defaults_are_the_papers_dwelling():
    home = Home()
    assert home.dwelling.loss_kw_per_k == pytest.approx(0.1531, abs=1e-4)
    assert home.pv.max_panels == 53
    assert home.annual_investment_gbp(Design(1, 0)) == pytest.approx(35.80, abs=0.005)
    assert home.annual_investment_gbp(Design(0, 1)) / 1.68 == pytest.approx(14.51, abs=0.005)


def test_what_is_owned_is_free_and_adding_to_it_pays_the_fixed_cost():
    home = Home.parse(
        {
            "battery": {"owned_kwh": 4.5, "fixed_cost_gbp": 1000},
            "pv": {"owned_panels": 8, "fixed_cost_gbp": 500},
        }
    )
    assert home.upfront_gbp(home.owned) == (0, 0)
    assert home.upfront_gbp(Design(6.5, 9)) == pytest.approx((1000 + 920, 500 + 546))


def test_without_interest_the_price_is_spread_evenly():
    assert Home.parse({"finance": {"discount_rate": 0}}).annual_investment_gbp(Design(3, 0)) == pytest.approx(
        92
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"battery": {"max_kwhs": 3}}, "battery.max_kwhs: unknown key. Did you mean max_kwh"),
        ({"battery": {"charge_efficiency": 88}}, "battery.charge_efficiency = 88"),
        ({"battery": {"owned_kwh": 70}}, "Raise battery.max_kwh"),
        ({"pv": {"latitude": 52}}, "pv.longitude"),
        ({"comfort": {"day_min_c": 25}}, "day_min_c is above day_max_c"),
        ({"comfort": {"day_start": "7am"}}, "comfort.day_start"),
        ({"dwelling": {"timezone": "London"}}, "Europe/London"),
        ({"grid": {"export_limit_kw": float("nan")}}, "grid.export_limit_kw"),
    ],
)
def test_impossible_settings_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        Home.parse(keys)


@pytest.mark.parametrize("sizes", [(-1, 0), (61, 0), (float("nan"), 0), (0, 54), (0, 2.5), ("big", 0)])
def test_impossible_sizes_are_refused(sizes):
    with pytest.raises(InputError, match="number from 0 to") as refusal:
        Home().design(*sizes)
    assert ("or raise" in str(refusal.value)) == (sizes in [(61, 0), (0, 54)])
