"""The ECG beside a sound: devices that give it on the sound's clock, whatever its source."""
