"""Turning down the noise that cancelling leaves."""
