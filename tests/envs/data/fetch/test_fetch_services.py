"""What is downloaded reads back with the right values at the right times."""

import sys
from datetime import UTC, datetime

import pandas as pd
import pytest

from codwell.envs.data import load_signals
from codwell.envs.data.fetch import FetchError
from codwell.envs.errors import InputError
from codwell.experiments.cli import main

DECEMBER = pd.date_range("2023-12", "2024", freq="30min", tz="UTC", inclusive="left")


def read(folder):
    return load_signals(folder, {"years": 2023}, needs=()).table.reindex(DECEMBER)


def command(monkeypatch, text, out):
    monkeypatch.setattr(sys, "argv", ["codwell", "data", "fetch", *text.split(), "--out", str(out)])
    with pytest.raises(SystemExit) as stopped:
        main()
    return stopped.value.code


def test_the_command_gives_a_folder_that_a_run_takes(server, tmp_path, monkeypatch, capsys):
    server.first = DECEMBER[0].to_pydatetime()
    assert command(monkeypatch, "--latitude 52.2 --longitude -0.46 --years 2023", tmp_path) == 0
    printed = capsys.readouterr()
    assert f"Next: codwell run --data {tmp_path} --years 2023" in printed.out
    assert "forecast" in printed.err
    assert len(server.requests) == 1 + 53 + 28

    signals = load_signals(tmp_path, {"years": 2023})
    table, values = signals.table.loc[DECEMBER], DECEMBER.map(server.value).to_numpy()
    assert table.wholesale_gbp_per_mwh.to_numpy() == pytest.approx(3 * values)
    assert table.carbon_g_per_kwh.to_numpy() == pytest.approx(10 * values)
    assert table.temperature_c["2023-12-20 12:00"] == pytest.approx(10)
    assert set(DECEMBER[table.irradiance_w_m2 > 0].hour) == {11}
    assert signals.location == (52.2, -0.46)
    assert not [warning for warning in signals.warnings if "gap" in warning]


def test_a_hole_in_a_service_s_record_is_filled_by_the_next_command(server, tmp_path, monkeypatch, capsys):
    server.first, server.missing = DECEMBER[0].to_pydatetime(), set(DECEMBER[200:292].to_pydatetime())
    assert command(monkeypatch, "--latitude 52.2 --longitude -0.46 --years 2023", tmp_path) == 0
    printed = capsys.readouterr()
    assert "--years 2023 --set data.gaps=fill" in printed.out
    assert "carbon_g_per_kwh: filled a gap of 46 h" in printed.err


def test_weather_of_the_service_s_default_model_is_fetched_again(fetch, tmp_path):
    fetch("weather")
    (path,) = tmp_path.glob("weather/*")
    path.write_text(path.read_text().replace('"models"', '"unknown"'))
    assert [fetch("weather")[0].downloaded for _ in range(2)] == [1, 0]


def test_the_command_names_bad_input_before_any_request(server, tmp_path, monkeypatch, capsys):
    assert command(monkeypatch, "--years 2023", tmp_path / "out") == 2
    assert "Give latitude and longitude" in capsys.readouterr().err
    assert not server.requests
    assert not (tmp_path / "out").exists()


def test_the_command_says_what_a_run_still_lacks(tmp_path, monkeypatch, capsys):
    assert (
        command(monkeypatch, "--years 2023 --latitude 52 --longitude 0 --no-prices --no-carbon", tmp_path)
        == 0
    )
    assert "lack carbon_g_per_kwh" in capsys.readouterr().err


def test_octopus_pages_are_joined_without_leaving_the_base_url(server, fetch, tmp_path):
    server.page_size, server.first = 700, DECEMBER[0].to_pydatetime()
    fetch("prices", import_product="agile-24-10-01", export_product="AGILE-OUTGOING-19-05-13", region="a")
    table, values = read(tmp_path), DECEMBER.map(server.value).to_numpy()
    assert list(table) == ["import_p_per_kwh", "export_p_per_kwh"]
    assert table.import_p_per_kwh.to_numpy() == pytest.approx(1.05 * values)
    assert table.export_p_per_kwh.to_numpy() == pytest.approx(values)
    assert all(request.startswith("/octopus/") for request in server.requests)


def test_a_fixed_tariff_covers_the_year_at_its_direct_debit_rates(fetch, tmp_path):
    assert fetch("prices", import_product="FIXED", region="A")[0].partial == 0
    rates = load_signals(tmp_path, {"years": 2023}, needs=()).table.import_p_per_kwh
    assert rates[:"2023-03-31 22:30"].unique().tolist() == [21]
    assert rates["2023-03-31 23:00":].unique().tolist() == [31.5]
    assert rates.index[-1] >= pd.Timestamp("2023-12-31 23:00Z")


def test_an_unknown_product_is_named_and_not_retried(server, fetch):
    with pytest.raises(FetchError, match=r"E-1R-UNKNOWN-A.*HTTP 404.*Check the product's code"):
        fetch("prices", import_product="UNKNOWN", region="A")
    assert len(server.requests) == 1


def test_pages_that_never_end_are_given_up(server, fetch):
    server.script = dict.fromkeys(range(200), (200, {"results": [], "next": f"{server.url}/?page=2"}, {}))
    with pytest.raises(FetchError, match="pages do not end"):
        fetch("prices", import_product="AGILE", region="A")


def test_years_before_a_service_began_are_reported(server, fetch):
    server.now = datetime(2017, 1, 3, tzinfo=UTC)
    fetch("carbon", years="2015-2017")
    assert fetch.warnings == ["Carbon Intensity starts in 2017, so it has nothing for 2015-2016."]
    assert len(server.requests) == 1


def test_swapped_coordinates_get_a_warning(server, fetch):
    server.now = datetime(2023, 1, 3, tzinfo=UTC)
    fetch("weather", "carbon", latitude=-0.46, longitude=52.2)
    assert "outside Great Britain" in fetch.warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"years": "2024-2026"}, "2025-2026 lies in the future"),
        ({"latitude": 91}, "latitude = 91"),
        ({"import_product": "AGILE-24-10-01"}, "region"),
        ({"region": "A"}, "only to Octopus"),
        ({"import_product": "AGILE-24-10-01", "region": "I"}, "not a region"),
        ({"import_product": "E-1R-AGILE-24-10-01-C"}, "product AGILE-24-10-01 and the region C"),
        ({"import_product": "Agile Octopus", "region": "A"}, "not an Octopus product code"),
        ({"import_product": "AGILE-OUTGOING-19-05-13", "region": "A"}, "as the export product"),
        ({"export_product": "AGILE-24-10-01", "region": "A"}, "as the import product"),
        ({"elexon_url": "127.0.0.1"}, "not a base URL"),
    ],
)
def test_bad_settings_are_refused_before_any_request(server, fetch, keys, message):
    with pytest.raises(InputError, match=message):
        fetch("weather", "prices", **keys)
    assert not server.requests
