"""The real-time path: the audio callbacks, the worker, and the rings and taps between them."""
