"""The chain, its stages, and the last steps before the ear."""
