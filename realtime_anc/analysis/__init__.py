"""Measures signals: their beats, input health and figures of merit. Nothing here is on the audio path."""
