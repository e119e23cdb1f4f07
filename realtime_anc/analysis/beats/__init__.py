"""Finds beats and the heart rate in an ECG or a heart sound."""
