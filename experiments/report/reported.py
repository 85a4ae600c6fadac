"""A result that can show itself."""

from plotly.graph_objects import Figure

from ...codesign.run_folder import RunFolder
from ..results.stored import REPORT, StoredResult
from .blocks import Page
from .render import render


class Reported(StoredResult):
    def _page(self) -> Page:
        raise NotImplementedError

    def figures(self) -> dict[str, Figure]:
        """The report's Plotly figures, by name."""
        return self._page().figures()

    def report_html(self) -> str:
        """The text of `report.html`."""
        return render(self._page())

    def save(self, folder: RunFolder) -> None:
        super().save(folder)
        folder.write_text(REPORT, self.report_html())
