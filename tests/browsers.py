"""A fixture that gives a test a tab of each browser in turn, and what such tests share."""

import base64
import io
import shutil

import numpy as np
import pytest
from matplotlib.image import imread

from scripts.bench.support import servers
from scripts.bench.support.browsers import PROGRAMS, tab_of

MM = 96 / 25.4  # in CSS pixels
GUTTER = 66


@pytest.fixture(scope="module", params=list(PROGRAMS))
def browser(request):
    if missing := [
        each for each in (*PROGRAMS[request.param], "pulseaudio", "pactl") if not shutil.which(each)
    ]:
        pytest.skip(f"{', '.join(missing)} is not installed")
    if request.param == "chromium":
        pytest.importorskip("playwright")
    return request.param


@pytest.fixture(scope="module")
def tab(browser):
    with servers.pulseaudio() as pulse, tab_of(browser, pulse.environment) as tab:
        yield tab


def pixels_of(tab, selector="canvas"):
    """Give what a canvas shows, as rows x columns x red, green and blue."""
    png = base64.b64decode(tab.of(selector, "it.toDataURL()").partition(",")[2])
    return (255 * imread(io.BytesIO(png))[..., :3]).round().astype(int)


def inked(pixels):
    """Flag the pixels of a cleaned trace. Only that is much greener than it is red."""
    return pixels[..., 1] - pixels[..., 0] > 25


def height_mm(pixels):
    return np.ptp(np.flatnonzero(inked(pixels).any(axis=1))) / MM


def heavy_spacing_mm(line):
    """Measure between the grid's heavy lines, along one row or column of pixels."""
    steps = np.diff(np.flatnonzero((line == (0xEF, 0xB9, 0xB9)).all(axis=1)))
    return steps[np.abs(steps - np.median(steps)) < 2].mean() / MM
