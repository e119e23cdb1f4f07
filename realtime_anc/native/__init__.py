"""What it takes to run numba code with no GIL, lock or allocation."""
