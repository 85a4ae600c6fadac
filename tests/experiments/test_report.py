"""Real results of every kind, their reports in a browser without a network, and `codwell report`."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from codwell.codesign.run_folder import RunFolder
from codwell.envs import InputError
from codwell.experiments import Comparison, Reproduction, RunResult, Study, compare, reproduce, run, simulate
from codwell.experiments.report import operation_figure

SMALL = {"battery.max_kwh": 4, "pv.roof_m2": 10, "subsamples.days": 2, "subsamples.clusters": 3}
PAYING = SMALL | {"pv.cost_gbp_per_m2": 150, "battery.cost_gbp_per_kwh": 200}
TUNING = {"days": 1, "reference_horizon_hours": 12, "reference_step_minutes": 15, "budget": 6}
TUNED = PAYING | {f"tuning.{key}": value for key, value in TUNING.items()} | {"controller.horizon_hours": 12}
TUNED |= {"tuning.variables": "all", "subsamples.budget": 6}
FIXED = {"controller.horizon_hours": 12}
STUDIES = {
    "clusters": TUNED,
    "joint": TUNED | {"search.method": "joint", "search.surface": False, "search.budget": 12},
    "income": PAYING | FIXED | {"battery.max_kwh": 0, "pv.roof_m2": 80, "search.method": "all_subsamples"},
    "nothing": SMALL | FIXED | {"pv.cost_gbp_per_m2": 4000, "battery.cost_gbp_per_kwh": 4000},
    "no_choice": FIXED | {"battery.max_kwh": 2, "battery.owned_kwh": 1.5, "pv.roof_m2": 0},
    "held_out": PAYING
    | {"controller.kind": "self_consumption", "search.method": "direct", "search.certificate": False}
    | {"risk.measure": "worst", "data.years": "2010-2012", "validation.held_out_years": 2011},
}
MARKUP = "</script><img src=x><b>$x$ %{y}&amp;"
FORMULA = "=1+1"
WEEKS, PRICES = {"winter_week", "summer_week"}, {"battery_price", "pv_price"}
CHARTS = {
    "clusters": {"cost_map", "years", *PRICES, *WEEKS, "tuning", "retuning", "clusters", "medoids", "search"},
    "joint": {"years", *WEEKS, "pareto", "clusters", "medoids", "search"},
    "income": {"cost_map", "years", "pv_price", *WEEKS, "search"},
    "nothing": {"cost_map", "years", *PRICES, *WEEKS, "clusters", "medoids", "search"},
    "no_choice": {"years", "winter_week", "search"},
    "held_out": {"cost_map", "years", *PRICES, *WEEKS, "search"},
    "compare": {"gaps", "episodes", *(f"{week}/{name}" for week in WEEKS for name in (MARKUP, FORMULA))},
    "reproduce": {"years", "formulations", "tuning_all", "tuning_horizon"}
    | {f"{chart}_{scaling}" for chart in ("clusters", "spread") for scaling in ("scaled", "unscaled")},
}
PHONE_PX = 360
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
QUIET += ["--host-resolver-rules=MAP * ~NOTFOUND"]
DRAWN = """figures => figures.filter(figure => figure.querySelector(".point, .js-line, .hm image"))
    .map(figure => figure.dataset.name)"""
# The labels that leave their chart or cover another.
MISPLACED = """charts => charts.flatMap(chart => {
    const frame = chart.getBoundingClientRect();
    const labels = [...chart.querySelectorAll("text")].map(text => [text.textContent, text.getBoundingClientRect()]);
    const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 2
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
    return labels.filter(([, box]) => box.width && (box.left < frame.left - 1 || box.right > frame.right + 1
        || labels.some(([, other]) => other !== box && meet(box, other)))).map(([text]) => text);
})"""
UNDER_THE_TOOLBAR = """figures => figures.flatMap(figure => {
    const bar = figure.querySelector(".modebar").getBoundingClientRect();
    const meets = box => box.left < bar.right && box.right > bar.left && box.top < bar.bottom && box.bottom > bar.top;
    return [...figure.querySelectorAll("h3, .main-svg text")].filter(text => meets(text.getBoundingClientRect()))
        .map(text => text.textContent);
})"""


@pytest.fixture(scope="module")
def stored(tmp_path_factory, spring_weeks):
    """Gives the result and the folder of a case, which runs when it is first asked for."""
    root, made = tmp_path_factory.mktemp("reports"), {}

    def make(name):
        where = {"out": root / name, "workers": 1}
        if name == "compare":
            entered = [f"empc,name={MARKUP}", f"thermostat,name={FORMULA}"]
            return compare(entered, Study().with_keys({"data.years": "2011-2012"}), baselines=False, **where)
        if name == "reproduce":
            parts = "years,formulations,clusters,seeds,tuning"
            return reproduce(Study().with_keys(TUNED), data=spring_weeks[: 48 * 8], parts=parts, **where)
        data = {"held_out": None, "no_choice": spring_weeks[:48]}.get(name, spring_weeks)
        return run(Study().with_keys(STUDIES[name]), data=data, **where)

    def get(name):
        if name not in made:
            made[name] = make(name)
        return made[name], root / name

    return get


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        pytest.skip("no Chromium is installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture(scope="module")
def visit(browser):
    """Opens a file offline, at a phone's width. `problems` lists errors and requests, which are all aborted."""
    page = browser.new_context(offline=True).new_page()
    page.problems = problems = []

    def refuse(route):
        problems.append(route.request.url)
        route.abort()

    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error.message))
    page.route(re.compile("^(?!file:)"), refuse)

    def open_file(file):
        problems.clear()
        page.set_viewport_size({"width": PHONE_PX, "height": 800})
        page.goto(file.as_uri())
        page.wait_for_selector("body[data-drawn]")
        return page

    return open_file


def amounts(content):
    """The sums of money in a part of result.json, as the page writes them."""
    values = [value for key, value in content.items() if key.endswith("_gbp") and value is not None]
    return [f"{'-' * (round(value, 2) < 0)}£{abs(value):,.2f}" for value in values]


@pytest.fixture
def checked(stored, visit):
    """Opens a case's report, and checks its charts, its layout and the numbers of its result.json."""

    def check(name):
        result, folder = stored(name)
        page = visit(folder / "report.html")
        assert set(page.eval_on_selector_all("figure", DRAWN)) == CHARTS[name] == set(result.figures())
        assert page.problems == []
        assert page.eval_on_selector_all(".chart", MISPLACED) == []
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE_PX

        content, text = json.loads((folder / "result.json").read_text()), page.inner_text("body")
        parts = [content, *content.get("controllers", []), *content.get("validation", [])]
        parts += [content.get(key) or {} for key in ("costs", "held_out", "optimum")]
        wanted = [amount for part in parts for amount in amounts(part) if amount != "£0.00"]
        assert len(wanted) >= 2
        wanted += [content["data"]["fingerprint"], content["versions"]["codwell"], *content["warnings"]]
        assert [item for item in wanted if item not in text] == []
        assert not {"nan", "None", "undefined"} & set(text.split())
        return page, content

    return check


@pytest.mark.parametrize("name", ["clusters", "joint", "income", "reproduce"])
def test_every_chart_is_drawn_offline_and_fits_a_phone(checked, name):
    checked(name)


def test_the_answer_comes_first_with_its_flags_and_its_figures(stored, checked):
    page, content = checked("held_out")
    assert page.inner_text("h1").startswith(f"Install {content['design']['pv_panels']} PV panels")
    sentences = [page.inner_text("h1"), *page.locator("#answer p").all_inner_texts()]
    assert sentences == str(stored("held_out")[0]).splitlines()
    flags, text = page.inner_text("header #notices"), page.inner_text("body")
    assert "synthetic" in flags and "generous" in flags
    assert [amount for amount in amounts(content["economics"]) if amount not in text] == []
    assert (
        f"{content['economics']['payback_in_life_years']:.1f} years" in text and "risk.measure\tworst" in text
    )


def test_charts_follow_the_window_and_the_paper(checked):
    page, _ = checked("nothing")
    widest = "Math.max(...[...document.querySelectorAll('.main-svg')].map(svg => svg.getBoundingClientRect().width))"
    page.set_viewport_size({"width": 1400, "height": 800})
    page.wait_for_function(f"{widest} == 1000")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate(widest) == 700


def test_the_toolbar_covers_no_label_or_heading(checked):
    page, _ = checked("clusters")
    page.set_viewport_size({"width": 400, "height": 800})
    page.wait_for_function("[...document.querySelectorAll('.main-svg')].every(svg => svg.clientWidth > 370)")
    assert page.eval_on_selector_all("figure", UNDER_THE_TOOLBAR) == []
    page.locator(".chart").first.hover()
    with page.expect_download():
        page.locator(".modebar-btn").first.click()


def test_names_stay_text_and_the_page_cannot_fetch(stored, checked):
    page, _ = checked("compare")
    assert page.inner_text("h1").startswith(MARKUP) and page.locator("main img, main b").count() == 0
    for labels in ("[data-name=gaps] .ytick text", "[data-name=episodes] .legendtext"):
        shown = {text.replace(" ", "") for text in page.locator(labels).all_text_contents()}
        assert shown == {MARKUP.replace(" ", ""), FORMULA}
    assert f"\n'{FORMULA}," in (stored("compare")[1] / "controllers.csv").read_text()
    assert page.problems == []
    assert page.evaluate("fetch('data:,').then(() => 'allowed', () => 'refused')") == "refused"


def test_simulate_plots_the_steps_that_it_writes(codwell, visit, spring_weeks, tmp_path):
    data = tmp_path / "<i>R&D.csv"
    spring_weeks.drop(spring_weeks.index[100]).to_csv(data)
    files = ["--plot", "new/day.html", "--trajectory", "day.csv"]
    _, out, _ = codwell("simulate", "--data", data, "--battery", 5, "--days", 1, "--json", *files)
    page = visit(tmp_path / "new" / "day.html")
    assert f"£{json.loads(out)['operating_cost_gbp']:.2f}" in page.inner_text("#answer")
    charge = page.eval_on_selector(".chart", "chart => chart.data.find(trace => trace.name == 'Charge').y")
    assert charge == pytest.approx(pd.read_csv(tmp_path / "day.csv")["charge_kwh"].tolist(), abs=1e-3)
    assert "filled" in page.inner_text("#notices") and data.name in page.inner_text("body")
    assert page.problems == []
    code, _, err = codwell("simulate", "--plot", "day.png")
    assert code == 2 and ".html" in err


def test_a_long_trajectory_is_drawn_as_daily_means_in_local_time():
    steps = simulate(start="2012-06-01", days=70).trajectory
    figure = operation_figure(steps, "Europe/London")
    (prices,) = figure.select_traces({"name": "Import price"})
    assert prices.x0 == "2012-06-01T01:00:00" and figure.layout.xaxis.title.text == "Time (BST), daily means"
    assert prices.y == pytest.approx(
        steps["import_p_per_kwh"].to_numpy().reshape(70, -1).mean(axis=1), abs=1e-3
    )


def test_the_figures_show_the_tables(stored):
    result, _ = stored("clusters")
    figures, surface = result.figures(), result.tables["surface"]
    costs = surface.pivot(index="pv_panels", columns="battery_kwh", values="annual_cost_gbp").to_numpy()
    bands, *_, star = figures["cost_map"].data
    assert np.array_equal(bands.z == 0, costs <= costs.min() + max(round(0.01 * abs(costs.min())), 5))
    assert (star.x[0], star.y[0]) == result.design
    assert sum(figures["medoids"].data[0].y) == len(result.tables["subsamples"])
    saving_gbp = result.summary.today.mean_cost_gbp - result.summary.costs.mean_cost_gbp
    assert figures["years"].data[-1].y[0] == pytest.approx(saving_gbp)
    for figure in figures.values():
        assert figure.layout.title.text and all(axis.title.text for axis in figure.select_yaxes())


def test_figures_of_synthetic_data_say_so(stored):
    titles = [figure.layout.title.text for figure in stored("held_out")[0].figures().values()]
    assert titles and all(title.endswith("(synthetic data)") for title in titles)


@pytest.mark.parametrize(("kind", "name"), [(Comparison, "comparison_1"), (Reproduction, "reproduction_1")])
def test_results_stored_in_the_first_format_give_a_report(kind, name):
    result = kind.load(Path(__file__).parent / "formats" / name)
    assert result.summary.data["fingerprint"] in result.report_html() and result.figures()


def test_only_what_could_be_added_is_said_not_to_pay(stored):
    assert "Install nothing: at these prices neither" in stored("nothing")[0].report_html()
    assert "Install nothing more: the study has no room" in stored("no_choice")[0].report_html()
    assert set(stored("no_choice")[0].figures()) == CHARTS["no_choice"]
    assert "to an income of £" in str(stored("income")[0])


@pytest.mark.parametrize("name", CHARTS)
def test_report_rebuilds_the_same_page_from_the_tables_alone(codwell, stored, tmp_path, monkeypatch, name):
    folder = shutil.copytree(
        stored(name)[1], tmp_path / "copy", ignore=shutil.ignore_patterns("*.sqlite*", "*.html")
    )
    monkeypatch.delattr(Study, "simulator")
    assert codwell("report", folder)[:2] == (0, f"Report: {folder / 'report.html'}\n")
    first, again = ((path / "report.html").read_bytes().splitlines() for path in (stored(name)[1], folder))
    assert [line[:200] for line, same in zip(again, first, strict=True) if line != same] == []


def test_report_refuses_what_it_cannot_rebuild(codwell, stored, tmp_path):
    def refusal(folder):
        code, out, err = codwell("report", folder)
        assert (code, out) == (2, "")
        return err

    assert "does not exist" in refusal(tmp_path / "typo")
    assert "not a folder of results" in refusal(tmp_path) and not list(tmp_path.iterdir())
    for kind, message in (("training", "has no report"), ("run", "interrupted")):
        with RunFolder(tmp_path / kind, kind, {}):
            assert message in refusal(tmp_path / kind)
    folder = shutil.copytree(stored("clusters")[1], tmp_path / "edited")
    assert RunResult.load(folder).tables["prices"]["from_price"].iloc[0] == 0
    pd.read_csv(folder / "years.csv").drop(columns="design").to_csv(folder / "years.csv")
    assert "not as codwell wrote them" in refusal(folder)


def test_a_report_of_the_users_own_is_never_overwritten(spring_weeks, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match=r"report\.html is not from this study"):
        run(data=spring_weeks, out=tmp_path, workers=1)
    assert (tmp_path / "report.html").read_text() == "mine"
