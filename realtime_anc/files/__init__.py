"""Reads, writes and records signals on disk, with no knowledge of what is done with them."""
