"""The suppressor for an ECG: a network that says what of the lead is noise."""
