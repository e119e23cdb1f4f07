"""The public Session: its config, its sources and sinks, and what watches it."""
