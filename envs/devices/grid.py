"""The grid: the meter, with the prices of the tariff and the carbon of imports."""

from collections.abc import Mapping

from pydantic import Field

from ..data import Signals
from .parts import Device, Disturbance, Meter, Part, Sections, Table, Timeline
from .tariff_warnings import tariff_warnings


class Grid(Device):
    """The connection."""

    import_limit_kw: float = Field(30, gt=0, le=1e4)
    """Most power drawn."""
    export_limit_kw: float = Field(30, ge=0, le=1e4)
    """Most power exported. PV beyond it is curtailed."""

    def parts(self, home: Sections) -> list[Part]:
        return [
            Disturbance("import_p_per_kwh", "price", (-2000, 2000), scaling=(10, 10)),
            Disturbance(
                "export_p_per_kwh", "price", (-2000, 2000), scaling=(10, 10), noise_of="import_p_per_kwh"
            ),
            Disturbance("carbon_g_per_kwh", "carbon", (0, 2000), scaling=(250, 200)),
            Meter(self.import_limit_kw, self.export_limit_kw, home.finance.carbon_gbp_per_tonne / 1000),
        ]

    def required_signals(self, home: Sections) -> tuple[tuple[str, ...], ...]:
        return (*home.tariff.required_signals(), ("carbon_g_per_kwh",))

    def conditions(self, home: Sections, data: Timeline) -> Mapping[str, Table]:
        signals = {name: data.held(values) for name, values in data.signals.table.items()}
        imports, exports = home.tariff.prices(signals, data.local)
        carbon = signals["carbon_g_per_kwh"]
        return {"import_p_per_kwh": imports, "export_p_per_kwh": exports, "carbon_g_per_kwh": carbon}

    def warnings(self, home: Sections, signals: Signals) -> list[str]:
        return tariff_warnings(home, signals.table)
