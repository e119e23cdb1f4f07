"""Which serial ports there are."""

from serial.tools.list_ports import comports

from realtime_anc.devices.profile import SERIAL_PREFIX


def serial_ports() -> dict[str, str]:
    """Descriptions by `--device` name. The mainboard's own ports are left out: no board is on those."""
    plugged_in = (port for port in sorted(comports()) if port.hwid != "n/a" and "PNP0501" not in port.hwid)
    return {SERIAL_PREFIX + port.device: port.description for port in plugged_in}
