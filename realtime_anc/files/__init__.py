"""Signals on disk: reading, writing and recording them, with no knowledge of what is done with them."""
