"""Where samples come from and go to; the only package that imports sounddevice."""
