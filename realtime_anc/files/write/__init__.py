"""Writes samples to a finished file, in any format."""
