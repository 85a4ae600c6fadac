"""This module writes a page as one HTML file that needs nothing else."""

import base64
import functools
import hashlib
import json
import re
from importlib import resources

import jinja2
from markupsafe import Markup
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs
from plotly.utils import PlotlyJSONEncoder

from ...codesign.run_folder import RunFolder
from ..results.stored import REPORT, StoredResult
from ..results.wording import currency_of
from .blocks import Chart, Listing, Page, shown_in

_UNBROKEN = re.compile(r"((?<!\S)-[^\s\d-]{1,4} ?\d[\d,.]*|\b\d[\d,.]{0,12} (?:h|p|kWh|kWp|m²|K·h|°C)\b)")


class Reported(StoredResult):
    """A `Reported` result can show itself as a page and as figures."""

    def _page(self) -> Page:
        raise NotImplementedError

    def _shown(self) -> Page:
        return shown_in(currency_of(self.summary), self._page())

    def figures(self) -> dict[str, Figure]:
        """Return the report's Plotly figures, by name."""
        return self._shown().figures()

    def report_html(self) -> str:
        """Return the text of `report.html`."""
        return render(self._shown())

    def save(self, folder: RunFolder) -> None:
        """Store the result and its `report.html`.

        Args:
            folder: An open run folder.
        """
        super().save(folder)
        folder.write_text(REPORT, self.report_html())


def render(page: Page) -> str:
    """Return the page as HTML, with its styles and scripts inside."""
    scripts = [get_plotlyjs(), _file("page.js")] if page.charts else []
    return _template().render(page=page, css=_file("page.css"), scripts=scripts, policy=_policy(scripts))


def _policy(scripts: list[str]) -> str:
    """Let the browser fetch nothing, and run no script but these. Browser automation needs 'unsafe-eval'."""
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return (
        f"default-src 'none'; script-src {allowed} 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:; "
        "base-uri 'none'; form-action 'none'"
    )


def _figure_json(chart: Chart) -> str:
    """Return JSON in which no text can end the script element that holds it."""
    return json.dumps(chart.figure, cls=PlotlyJSONEncoder, separators=(",", ":")).replace("<", "\\u003c")


def _prose(text: str) -> Markup:
    """Escape text, and let no line end between a minus and its amount, or between a number and its unit."""
    unbroken, parts = Markup('<span class="unbroken">{}</span>'), _UNBROKEN.split(text)
    return Markup().join(unbroken.format(part) if index % 2 else part for index, part in enumerate(parts))


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["figure_json"] = _figure_json
    environment.filters["prose"] = _prose
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.tests["table"] = lambda block: isinstance(block, Listing)
    return environment.from_string(_file("page.html.j2"))


def _file(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
