"""Jobs that end: batch cleaning, comparing, measuring latency, the checkup, the demo's files, their plots."""
