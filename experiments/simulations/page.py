"""This module makes the page of `codwell simulate --plot`."""

from types import SimpleNamespace

from ...controllers.outcome import Outcome
from ...controllers.simulator import Simulator
from ...envs.devices.sizes import Design
from ..report.appendix import appendix
from ..report.blocks import Chart, Page, Sections, money, shown_in
from ..report.operation import READING, period_text, side_by_side, totals_text
from ..results.lacks import lacks_of
from ..results.tariffs import TariffFacts
from ..results.wording import describe_controller
from ..studies.provenance import origin, study_notices
from ..studies.study import Study
from .words import device_sentences, outcome_notices


def simulation_page(study: Study, simulator: Simulator, design: Design, outcome: Outcome) -> Page:
    steps, heat_pump = outcome.trajectory, study.is_heated
    facts = SimpleNamespace(**origin(study, simulator))
    (drawn,) = side_by_side([steps], study.dwelling.timezone, heat_pump)
    has_penalties = heat_pump or bool(lacks_of(study.home))
    answer = [
        f"{study.sizes.text(design)}, {period_text(steps)}",
        f"The home runs with {describe_controller(facts.study['controller'])}.",
        f"{totals_text(steps, heat_pump)} With carbon{', discomfort' * has_penalties} and wear, the operating cost is "
        f"{money(outcome.operating_cost_gbp)}.",
        *device_sentences(outcome),
        str(TariffFacts.of(outcome.world, [(outcome.episode, 1)])),
    ]
    chart = Chart("operation", f"Prices{', temperatures' * heat_pump} and power", drawn, READING)
    sections: Sections = {"In operation": [chart], **appendix(facts)}
    notices = [*outcome_notices(outcome, study.controller), *study_notices(simulator, study.controller)]
    page = Page("simulate", facts.data, answer, notices, sections)
    return shown_in(study.finance.currency, page)
