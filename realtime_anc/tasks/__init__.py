"""Runs the jobs that end: batch cleaning, comparing, measuring latency, the checkup and the demo's files."""
