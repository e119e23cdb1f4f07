"""The drawing of the chest, from the front for the heart and from behind for the lungs."""

from collections.abc import Collection, Iterator
from pathlib import Path

from realtime_anc.files.labels import labels_of

Point = tuple[float, float]

SIDES = {"heart": "RL", "lung": "LR"}  # the patient's, at the drawing's left and right
# Each site's letters, its place on a drawing that spans -1 to 1, and how to find it.
SITES = {
    "heart": {
        "aortic": ("A", -0.2, -0.36, "2nd right space"),
        "pulmonic": ("P", 0.2, -0.36, "2nd left space"),
        "tricuspid": ("T", 0.13, 0.14, "4th left space"),
        "mitral": ("M", 0.45, 0.4, "5th left space, at the apex"),
    },
    "lung": {
        f"{side} {level} lung": (f"{side[0]}{level[0]}".upper(), x, y, "on the back")
        for level, y in (("upper", -0.36), ("middle", 0.1), ("lower", 0.56))
        for side, x in (("left", -0.3), ("right", 0.3))
    },
}
_HALF_OUTLINE = (
    (0.17, -1),
    (0.17, -0.78),
    (0.55, -0.7),
    (0.95, -0.62),
    (0.97, -0.1),
    (0.72, -0.1),
    (0.68, 0.4),
    (0.6, 0.8),
    (0.62, 1),
)


def recorded_site(path: Path | None) -> str:
    """Give a recording's site, if it is a standard one. A sidecar may hold any text."""
    site = labels_of(path).site if path else ""
    return site if site in (*SITES["heart"], *SITES["lung"], "lung") else ""


def views_of(sites: Collection[str]) -> dict[str, list[str]]:
    """Sort sites by the drawing that they are on."""
    return {mode: shown for mode, known in SITES.items() if (shown := [s for s in known if s in sites])}


def curves(mode: str) -> Iterator[tuple[Point, Point, Point]]:
    """Give the drawing's quadratic curves, each as its start, its control point and its end."""
    for side in (-1, 1):
        outline = [(side * x, y) for x, y in _HALF_OUTLINE]
        yield from zip(outline[::2], outline[1::2], outline[2::2], strict=False)
        for y in (-0.5, -0.25, 0.0, 0.25, 0.5):  # ribs
            yield (side * 0.05, y), (side * 0.35, y + 0.12), (side * 0.6, y - 0.02)
    yield (0, -0.65), (0, 0), (0, 0.5 if mode == "heart" else 1)
