from codwell.envs.data import load_signals
from codwell.envs.model.episodes import scenarios


def named(data, **settings):
    found, warnings = scenarios(load_signals(data, settings))
    return {scenario.name: [episode.days for episode in scenario.episodes] for scenario in found}, " ".join(
        warnings
    )


def test_scenarios_are_calendar_years(steady_data):
    assert named(steady_data(731, "2019-01-01")) == ({"2019": [365], "2020": [366]}, "")


def test_a_part_of_a_year_is_left_out_with_a_warning_unless_it_is_named(steady_data):
    data = steady_data(400, "2019-01-01")
    found, warning = named(data)
    assert found == {"2019": [365]} and "2020, which is left out" in warning
    found, warning = named(data, years="2019-2020")
    assert found == {"2019": [365], "2020": [35]} and "lack seasons" in warning


def test_shorter_data_are_one_scenario(steady_data):
    assert named(steady_data(365, "2019-07-01")) == ({"2019-07-01 up to 2020-06-30": [365]}, "")
    assert "only 10 days" in named(steady_data(10))[1]


def test_a_skipped_gap_splits_its_year(steady_data):
    data = steady_data(365, "2019-01-01")
    assert named(data.drop(data["2019-02-01":"2019-02-10"].index), gaps="skip")[0] == {"2019": [31, 324]}
