"""This module makes the page of `codwell simulate --plot`."""

from types import SimpleNamespace

from ...controllers.outcome import Outcome
from ...controllers.simulator import Simulator
from ...envs.devices.sizes import Design
from ..report.appendix import appendix
from ..report.blocks import Chart, Page, Sections, money, shown_in
from ..report.operation import READING, period_text, side_by_side, totals_text
from ..results.facts import TariffFacts
from ..results.vocabulary import Vocabulary
from ..results.wording import describe_controller
from ..studies.provenance import origin, study_notices
from ..studies.study import Study
from .words import device_sentences, outcome_notices


def simulation_page(study: Study, simulator: Simulator, design: Design, outcome: Outcome) -> Page:
    steps, home = outcome.trajectory, study.home
    facts = SimpleNamespace(**origin(study, simulator))
    (drawn,) = side_by_side([steps], home)
    unbilled = "carbon, discomfort" if home.is_heated or Vocabulary(home).shortfalls else "carbon"
    answer = [
        f"{study.sizes.text(design)}, {period_text(steps)}",
        f"The home runs with {describe_controller(facts.study['controller'])}.",
        f"{totals_text(steps, home)} With {unbilled} and wear, the operating cost is "
        f"{money(outcome.operating_cost_gbp)}.",
        *device_sentences(outcome),
        str(TariffFacts.of(outcome.world, [(outcome.episode, 1)])),
    ]
    title = "Prices, temperatures and power" if home.is_heated else "Prices and power"
    chart = Chart("operation", title, drawn, READING)
    sections: Sections = {"In operation": [chart], **appendix(facts)}
    notices = [*outcome_notices(outcome, study.controller), *study_notices(simulator, study.controller)]
    page = Page("simulate", facts.data, answer, notices, sections)
    return shown_in(study.finance.currency, page)
