"""The choices of band and cleaning, which listening and reviewing share."""

from realtime_anc.kinds import MODES
from realtime_anc.settings import BANDS, Settings


def filter_name(settings: Settings, has_reference: bool) -> str | None:
    """Name what cleans without the suppressor, if anything does."""
    if has_reference:
        return "Subtract"
    if settings.subtracts(has_reference):
        return "Filter"
    if settings.mains_choice != "off":
        return "Remove hum"
    return "Remove spikes" if settings.despike else None


def band_choices(settings: Settings) -> tuple[list[tuple[str, str]], str]:
    """List each band's text and value, and give the present one's value."""
    edges = settings.band_hz
    bands = {name: (name.capitalize(), BANDS[name]) for name in MODES[settings.mode].bands}
    current = next((name for name, (_, known) in bands.items() if known == edges), "off")
    if edges and current == "off":
        current = f"{edges[0]:g}-{edges[1]:g}"
        bands[current] = "Custom", edges
    choices = [(f"{title}  {low:g}–{high:g} Hz", name) for name, (title, (low, high)) in bands.items()]
    return [*choices, ("No band filter", "off")], current
