"""Cancelling mains hum without a reference."""
