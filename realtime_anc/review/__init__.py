"""A whole recording to browse, hear and share: cleaned once, in the background, and kept on disk."""
