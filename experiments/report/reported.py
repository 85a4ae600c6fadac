"""A result that can show itself."""

from plotly.graph_objects import Figure

from ...codesign.run_folder import RunFolder
from ..results.stored import REPORT, StoredResult
from ..results.wording import currency_of
from .blocks import Page, shown_in
from .render import render


class Reported(StoredResult):
    def _page(self) -> Page:
        raise NotImplementedError

    def _shown(self) -> Page:
        return shown_in(currency_of(self.summary), self._page())

    def figures(self) -> dict[str, Figure]:
        """The report's Plotly figures, by name."""
        return self._shown().figures()

    def report_html(self) -> str:
        """The text of `report.html`."""
        return render(self._shown())

    def save(self, folder: RunFolder) -> None:
        """Store the result and its `report.html`.

        Args:
            folder: An open run folder.
        """
        super().save(folder)
        folder.write_text(REPORT, self.report_html())
