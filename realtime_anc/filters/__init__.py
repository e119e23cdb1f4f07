"""The published adaptive filters, bare: no resampling, no levelling and no guard."""

from realtime_anc.filters.bare import NAMES, AdaptiveFilter

__all__ = ["NAMES", "AdaptiveFilter"]
