"""This module draws frames for `render_mode="rgb_array"`: the last day of an episode, as four strip charts."""

import copy
import itertools
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ..clock import DAY, to_timestamp
from ..devices.parts import Table
from ..devices.sizes import Design
from ..model.builder import meter_flows
from ..model.indices import USUAL_COLUMNS, Conditions
from ..model.world import World

WIDTH, HEIGHT = 640, 480
_LEFT, _RIGHT, _TOP, _STRIP, _LEGEND = 48, WIDTH - 16, 30, 108, 20
_INK, _GREY, _BLUE, _ORANGE, _GREEN = "#222222", "#999999", "#0072b2", "#d55e00", "#009e73"
_FUEL_COLOURS = ("#cc79a7", "#e69f00", "#56b4e9")

Lines = dict[str, tuple[Table, str]]


class Renderer:
    """A renderer remembers the last day of one episode, and draws it."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._steps: deque[Sequence[float]] = deque(maxlen=DAY // world.step_seconds)

    def begin(self, design: Design, row: int, levels: Sequence[float]) -> None:
        self._design, self._row, self._state = design, row, (levels[0], levels[1])
        self._steps.clear()

    def copy(self) -> "Renderer":
        other = copy.copy(self)
        other._steps = self._steps.copy()
        return other

    def add(self, flows: Sequence[float]) -> None:
        self._steps.append(flows)
        self._row, self._state = self._row + 1, (flows[0], flows[1])

    def frame(self) -> NDArray[np.uint8]:
        image = Image.new("RGB", (WIDTH, HEIGHT), "white")
        draw, (temperature_c, charge_kwh) = ImageDraw.Draw(image), self._state
        draw.font = ImageFont.load_default(13)
        title = (
            f"{to_timestamp(self._world.time(self._row)):%Y-%m-%d %H:%M} UTC     {temperature_c:.1f} °C     "
            f"{charge_kwh:.1f} of {self._design.battery_kwh:g} kWh     {self._design.pv_panels} panels"
        )
        draw.text((_LEFT, 8), title + ("     synthetic data" if self._world.signals.synthetic else ""), _INK)
        for index, (unit, lines) in enumerate(self._strips().items()):
            self._draw_strip(draw, _TOP + index * _STRIP, unit, lines)
        draw.text((_LEFT, HEIGHT - 4), "24 h ago", _INK, anchor="lb")
        draw.text((_RIGHT, HEIGHT - 4), "now", _INK, anchor="rb")
        return np.array(image)

    def _strips(self) -> dict[str, Lines]:
        names = self._world.assembly.flow_names
        flows = dict(zip(names, np.reshape(self._steps, (-1, len(names))).T, strict=True))
        then = Conditions(*self._world.table[self._row - len(self._steps) : self._row, :USUAL_COLUMNS].T)
        fuels = {
            meter.bus: (flows[meter_flows(meter)[0]], colour)
            for meter, colour in zip(self._world.assembly.fuels, itertools.cycle(_FUEL_COLOURS))
        }
        return {
            "°C": {
                "lower limit": (then.lower_c, _GREY),
                "upper limit": (then.upper_c, _GREY),
                "indoors": (flows["temperature_c"], _ORANGE),
            },
            "p/kWh": {"export": (then.export_p_per_kwh, _GREY), "import": (then.import_p_per_kwh, _BLUE)},
            "kWh": {"battery": (flows["charge_kwh"], _GREEN)},
            "kW": {
                "PV": (flows["pv_kw"], _GREEN),
                "net import": (flows["import_kw"] - flows["export_kw"], _BLUE),
                "heat pump": (flows["heating_kw"] + flows["cooling_kw"], _ORANGE),
                **fuels,
            },
        }

    def _draw_strip(self, draw: ImageDraw.ImageDraw, top: int, unit: str, lines: Lines) -> None:
        high_y, low_y, x = top + _LEGEND, top + _STRIP - 4, float(_LEFT)
        draw.rectangle((_LEFT, high_y, _RIGHT, low_y), outline="#dddddd")
        for name, colour in [(unit, _INK), *((name, colour) for name, (_, colour) in lines.items())]:
            draw.text((x, top + 3), name, colour)
            x += draw.textlength(name) + 16
        if not self._steps:
            return
        values = np.array([line for line, _ in lines.values()])
        low, high = np.floor(values.min()), max(np.ceil(values.max()), np.floor(values.min()) + 1)
        draw.text((_LEFT - 6, high_y), f"{high:.0f}", _INK, anchor="rt")
        draw.text((_LEFT - 6, low_y), f"{low + 0:.0f}", _INK, anchor="rb")
        edges = np.linspace(_LEFT, _RIGHT, (self._steps.maxlen or 0) + 1)[-len(self._steps) - 1 :]
        for line, colour in lines.values():
            ys = np.interp(line, (low, high), (low_y, high_y))
            draw.line(np.column_stack([edges.repeat(2)[1:-1], ys.repeat(2)]).ravel().tolist(), colour, 2)
