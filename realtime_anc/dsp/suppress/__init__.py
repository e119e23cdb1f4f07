"""The suppressors, which turn down the noise that cancelling leaves."""
