"""What can be said about a signal: beats, input health, metrics. Never on the audio path."""
