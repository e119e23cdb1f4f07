"""Lists the serial ports."""

from serial.tools.list_ports import comports

from realtime_anc.devices.profile import SERIAL_PREFIX


def serial_ports() -> dict[str, str]:
    """Map each port's `--device` name to its description. The mainboard's own ports are left out."""
    plugged_in = (port for port in sorted(comports()) if port.hwid != "n/a" and "PNP0501" not in port.hwid)
    return {SERIAL_PREFIX + port.device: port.description for port in plugged_in}
