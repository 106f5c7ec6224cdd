"""The look of every figure. The hues are Okabe and Ito's, which colour-blind eyes tell apart."""

from typing import Any

import numpy as np

INK, MUTED, GREY, FAINT = "#1c2733", "#55626f", "#a3adb8", "#e6eaee"
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
SERIES = [BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", INK]
# These differ in lightness, so they survive a grey printer.
RISING = ["#b3cde3", "#7fb0d6", "#3f8ac2", "#125a9e", "#082a5c"]
SIGNED = ["#125a9e", "#7fb0d6", "#eeb069", "#b34700"]
FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"

_LABELS = {"labelColor": MUTED, "labelFontSize": 12, "titleFontSize": 12, "titleColor": INK}
CHARTS: dict[str, Any] = {
    "font": FONT,
    "background": "white",
    "view": {"stroke": None},
    "mark": {"color": BLUE},
    "range": {"category": SERIES},
    "title": {"anchor": "start", "color": INK, "fontSize": 14, "offset": 12},
    "axis": {
        **_LABELS,
        "titleFontWeight": "normal",
        "titlePadding": 8,
        "gridColor": FAINT,
        "domainColor": GREY,
        "tickColor": GREY,
        "labelSeparation": 6,
    },
    "axisQuantitative": {"labelOverlap": "greedy"},
    "axisXQuantitative": {"tickCount": {"expr": "clamp(width / 80, 3, 8)"}},
    "axisYQuantitative": {"tickCount": 6},
    "legend": {
        **_LABELS,
        "titleFontWeight": "normal",
        "orient": "top",
        "labelLimit": 280,
        "titleLimit": 280,
        "symbolOpacity": 1,
        "columnPadding": 14,
        "columns": 5,
    },
}


def ramp(count: int) -> list[str]:
    """Colours for values in order, from light to dark through more than one hue."""
    stops = np.array([[232, 184, 60], [90, 178, 130], [34, 132, 168], [52, 74, 154], [44, 14, 70]])
    places = np.linspace(len(stops) - 1, 0, count)[::-1]
    channels = [np.interp(places, range(len(stops)), each).round().astype(int) for each in stops.T]
    return ["#" + bytes(colour).hex() for colour in np.transpose(channels).tolist()]
