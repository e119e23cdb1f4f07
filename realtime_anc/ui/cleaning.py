"""The choices of band and cleaning, which listening and reviewing share."""

from PyQt6.QtWidgets import QComboBox

from realtime_anc.kinds import MODES
from realtime_anc.settings import BANDS, Settings
from realtime_anc.ui.widgets import select

GENTLE = 0.5  # the suppressor's strength


def lighter_cleaning(settings: Settings, has_reference: bool) -> tuple[str, float]:
    """The name and the suppressor's strength of the choice between Off and Strong."""
    # Without a reference, a published algorithm may still work as a line enhancer.
    is_plain = (
        settings.algorithm in ("auto", "bypass") and settings.mains_choice == "off" and not settings.despike
    )
    return (
        ("Gentle", GENTLE)
        if is_plain and settings.kind.is_played and not has_reference
        else ("Subtract", 0.0)
    )


def list_bands(box: QComboBox, settings: Settings) -> None:
    edges = settings.band_hz
    bands = {name: (name.capitalize(), BANDS[name]) for name in MODES[settings.mode].bands}
    current = next((name for name, (_, known) in bands.items() if known == edges), "off")
    if edges and current == "off":
        bands[current := f"{edges[0]:g}-{edges[1]:g}"] = "Custom", edges
    box.clear()
    for name, (title, (low, high)) in bands.items():
        box.addItem(f"{title}  {low:g}–{high:g} Hz", name)
    box.addItem("No band filter", "off")
    select(box, current)
