"""The suppressor for hearts and lungs: a network that sets band gains."""
