"""The colours of the light and the dark look, and of paper."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Theme:
    """A colour for each part of the window and of a picture."""

    window: str
    card: str
    line: str
    text: str
    faint: str
    accent: str
    on_accent: str
    raw: str
    behind: str  # what lies behind a trace
    ambient: str
    grid: str
    caution: str
    caution_back: str
    alarm: str
    alarm_back: str
    spectrum: tuple[str, ...]


LIGHT = Theme(
    window="#eef2f4",
    card="#ffffff",
    line="#cfd8dd",
    text="#17252d",
    faint="#566872",
    accent="#087568",
    on_accent="#ffffff",
    raw="#6a7d89",
    behind="#aebbc3",
    ambient="#a08454",
    grid="#efb9b9",
    caution="#8a5200",
    caution_back="#fff1d6",
    alarm="#bf2b2b",
    alarm_back="#fde4e4",
    spectrum=("#ffffff", "#cdebe4", "#4db6a6", "#11607a", "#101c48"),
)
DARK = Theme(
    window="#10171c",
    card="#182229",
    line="#31414c",
    text="#e4edf1",
    faint="#93a6b1",
    accent="#45d6bf",
    on_accent="#06211d",
    raw="#8499a6",
    behind="#566a77",
    ambient="#b79c6b",
    grid="#4d363c",
    caution="#f3be62",
    caution_back="#392d15",
    alarm="#ff8080",
    alarm_back="#411f22",
    spectrum=("#182229", "#173f52", "#1b8a88", "#62dfb4", "#f6f8c4"),
)
PRINT = replace(LIGHT, accent="#000000", text="#000000", grid="#e39c9c", raw="#707070")


@cache
def mixed(colour: str, background: str, share: float) -> str:
    """Give the colour that `share` of one makes over the other. It is quicker to paint than a clear one."""
    levels = share * _levels_of(colour) + (1 - share) * _levels_of(background)
    return "#" + levels.round().astype(np.uint8).tobytes().hex()


@cache
def colour_table(theme: Theme) -> NDArray[np.uint8]:
    """Give the red, green and blue of each of a spectrogram's 256 shades."""
    stops = np.array([_levels_of(colour) for colour in theme.spectrum])
    places = np.linspace(0, len(stops) - 1, 256)
    columns = [np.interp(places, np.arange(len(stops)), levels) for levels in stops.T]
    return np.column_stack(columns).round().astype(np.uint8)


def _levels_of(colour: str) -> NDArray[np.uint8]:
    return np.frombuffer(bytes.fromhex(colour[1:]), np.uint8)
