"""The running stream: rings, the audio callback, the worker, and what watches them."""
