"""ECG boards on serial ports; the only package that imports pyserial."""
