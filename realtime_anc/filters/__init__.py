"""Adaptive algorithms."""
