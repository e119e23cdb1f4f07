"""The average beat of a heart sound or an ECG, and what is measured on it."""
