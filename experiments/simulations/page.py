"""The page of `codwell simulate --plot`."""

from __future__ import annotations

from types import SimpleNamespace

from ...controllers.outcome import Outcome
from ...controllers.simulator import Simulator
from ...envs.model.home import Design
from ..report.appendix import provenance
from ..report.blocks import Chart, Page, money, sections, sizes_text
from ..report.operation import READING, period_text, side_by_side, totals_text
from ..runs.words import describe_controller
from ..studies.provenance import cautions, data_facts, versions
from ..studies.study import Study


def simulation_page(study: Study, simulator: Simulator, design: Design, outcome: Outcome) -> Page:
    steps = outcome.trajectory
    facts = SimpleNamespace(
        data=data_facts(simulator), versions=versions(), study=study.model_dump(mode="json")
    )
    chart = Chart(
        "operation",
        "Prices, temperatures and power",
        side_by_side([steps], study.dwelling.timezone)[0],
        READING,
    )
    return Page(
        command="simulate",
        data=facts.data,
        heading=f"{sizes_text(*design)}, {period_text(steps)}",
        answer=[
            f"The home runs with {describe_controller(facts.study['controller'])}.",
            f"{totals_text(steps)} With carbon, discomfort and wear, the operating cost is "
            f"{money(outcome.operating_cost_gbp)}.",
        ],
        flags=cautions(simulator),
        sections=sections(("In operation", [chart]), provenance(facts)),
    )
