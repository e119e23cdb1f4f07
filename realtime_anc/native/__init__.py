"""The tools for running numba code with no GIL, lock or allocation."""
