"""Recognises units, however they are spelt."""

import re
import unicodedata

SECONDS = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_SPELLINGS = {
    "h": "h|hours?",
    "min": "min|minutes?",
    "s": "s|secs?|seconds?|sek|sekunden|segundos|secondes",
    "ms": "ms|msecs?|millis|millisecs?|milliseconds?",
    "µs": "[uμ]s|[uμ]secs?|micros|microsecs?|microseconds?",
    "ns": "ns|nanos|nanoseconds?",
    "V": "v|volts?",
    "mV": "mv|millivolts?|мв",
    "µV": "(?:u|â?μ)v|microvolts?|mikrovolt|мкв",  # with Â, UTF-8 was read as Windows-1252
    "nV": "nv|nanovolts?",
    "mmHg": "mmhg",
    "Pa": "pa",
    "g": "g",
    "%": "%",
    "": r"|-+|a\.?u\.?|nu|adu|adc|lsb|counts?|raw|h*:?m+:s+(\.\w+)?",
}


def unit_named(text: str) -> str | None:
    """Give a unit's usual spelling. It is "" for a known way to say there is none, and `None` if unknown."""
    text = re.sub(
        r"^[(\[]|[)\]]$|\s|(?<=milli|micro)[-_]", "", unicodedata.normalize("NFKC", text).casefold()
    )
    return next((unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, text)), None)


def usual_spelling(unit: str | None) -> str | None:
    """Spell a channel's unit in the usual way. One that is not known stays as it is, and none is `None`."""
    known = unit_named(unit or "")
    if known is not None:
        return known or None
    return (unit or "").strip() or None
