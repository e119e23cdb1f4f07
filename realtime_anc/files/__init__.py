"""Readers, writers and the recorder."""
