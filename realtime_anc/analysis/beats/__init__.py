"""Beats and heart rate, from an ECG or a heart sound."""
