"""What was done to a signal that whoever reads it must know, as the headers of our results say it."""

import re
from dataclasses import dataclass

from realtime_anc.settings import DESPIKED, Settings

TREATED_BEFORE = "cleaned-before"  # the code of the warning


@dataclass(frozen=True)
class History:
    is_despiked: bool = False
    suppress: float = 0.0  # the strongest

    @classmethod
    def from_header(cls, text: str) -> "History":
        return cls("despiked" in text, max(numbers_after("suppressor", text), default=0.0))

    def followed_by(self, settings: Settings) -> "History":
        return History(self.is_despiked or settings.despike, max(self.suppress, settings.suppress))

    @property
    def cautions(self) -> list[str]:
        cautions = [DESPIKED] if self.is_despiked else []
        if self.suppress:
            cautions.append(f"suppressor {self.suppress:.3g}")
        return cautions

    def __str__(self) -> str:
        return ", ".join(self.cautions)


def numbers_after(key: str, text: str) -> list[float]:
    """Find the numbers that follow a key in a header, but no time constant, nor kilohertz."""
    return [float(number) for number in re.findall(rf"{key} ?(\d*\.?\d+)(?![\d.]| ?(?:s\b|sec|k))", text)]
