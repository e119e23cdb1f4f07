"""Sound cards and sound servers, through PortAudio; the only package that imports sounddevice."""
