"""The last minute of every track, kept for a window to draw. It uses no toolkit."""
