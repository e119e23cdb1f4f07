"""Tracks the cleaning that a signal has had and that its reader must know of, as our headers state it."""

import re
from dataclasses import dataclass

from realtime_anc.settings import DESPIKED, Settings

CLEANED_BEFORE = "cleaned-before"  # the code of the warning


@dataclass(frozen=True)
class History:
    """Whether a signal was despiked, and the strongest suppressor that it has been through."""

    is_despiked: bool = False
    suppress: float = 0.0

    @classmethod
    def from_header(cls, text: str) -> "History":
        """Read the history from the text in a file's header."""
        return cls("despiked" in text, max(numbers_after("suppressor", text), default=0.0))

    def followed_by(self, settings: Settings) -> "History":
        """Add one more cleaning, with those settings."""
        return History(self.is_despiked or settings.despike, max(self.suppress, settings.suppress))

    @property
    def cautions(self) -> list[str]:
        """The history in words, a phrase for each treatment."""
        cautions = [DESPIKED] if self.is_despiked else []
        if self.suppress:
            cautions.append(f"suppressor {self.suppress:.3g}")
        return cautions

    def __str__(self) -> str:
        return ", ".join(self.cautions)


def numbers_after(key: str, text: str) -> list[float]:
    """Find the numbers that follow a key in a header, but no time constant, nor kilohertz."""
    return [float(number) for number in re.findall(rf"{key} ?(\d*\.?\d+)(?![\d.]| ?(?:s\b|sec|k))", text)]
