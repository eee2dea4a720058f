"""The USB side of the FT232H: opening it with pyftdi, and pairing each request with its reply."""

import logging
from collections.abc import Callable
from contextlib import suppress

import usb.core
import usb.util
from pyftdi.ftdi import Ftdi
from pyftdi.usbtools import UsbTools, UsbToolsError

from instruments.errors import AdapterError
from instruments.mpsse import FIFO, SET_UP

Source = str | Callable[[], usb.core.Device]

# With nothing to send, the adapter answers a read once per period of its latency timer. Counting
# empty reads therefore measures time, and a host that stalls uses up none of it.
_LATENCY_MS = 1
_PATIENCE = 0.25
_USB_TIMEOUT_MS = 1000

# The engine answers an opcode that it does not know with 0xFA and that opcode.
_UNKNOWN = (0xAA, 0xAB)
_REJECTED = 0xFA

_USB_FAULTS = (OSError, ValueError, NotImplementedError, UsbToolsError)
_DRIVERS = (
    "On Linux, add a udev rule that gives your group the device 0403:6014, and plug it in again. "
    "On Windows, give it the libusb-win32 driver with Zadig."
)


class NoReply(AdapterError):
    """A request may or may not have been carried out."""


def _advice(error: Exception) -> str:
    text = str(error).lower()
    if "backend" in text:
        return f"Install libusb 1.0. {_DRIVERS}"
    if "busy" in text:
        return "Close the other program that is using it."
    if "devices match" in text:
        return "Name one by its serial number: ftdi://ftdi:232h:SERIAL/1."
    if "invalid" in text or "missing device port" in text:
        return "Write its address as ftdi://ftdi:232h:SERIAL/1."
    if any(word in text for word in ("langid", "denied", "permission", "not supported")):
        return _DRIVERS
    return f"Check its USB cable and its serial number. {_DRIVERS}"


def _find(source: Source) -> usb.core.Device:
    if not isinstance(source, str):
        return source()
    if "?" in source:  # pyftdi would print a list and exit.
        raise ValueError("invalid URL")
    UsbTools.flush_cache()  # It still lists an adapter that has been unplugged.
    return Ftdi.get_device(source)


class Port:
    """An open FT232H, with its AC outputs low and its bus released."""

    def __init__(self, source: Source) -> None:
        logging.getLogger("pyftdi").setLevel(logging.CRITICAL)
        self._ftdi = Ftdi()
        self._device: usb.core.Device | None = None
        self._in_step = False
        self._marks = 0
        try:
            self._open(source)
        except BaseException as error:
            self.close()
            if isinstance(error, _USB_FAULTS):
                name = f" at {source}" if isinstance(source, str) else ""
                cause = str(error).rstrip(".")
                raise AdapterError(
                    f"Cannot open the FT232H{name}: {cause}. {_advice(error)}"
                ) from error
            raise

    def _open(self, source: Source) -> None:
        self._device = device = _find(source)
        if device is None:
            raise OSError("no such device")
        self._ftdi.timeouts = (_USB_TIMEOUT_MS, _USB_TIMEOUT_MS)
        # Every pin starts as an input, so that none is driven high before the bus is open-drain.
        self._ftdi.open_mpsse_from_device(device, direction=0, latency=_LATENCY_MS)
        if not self._ftdi.has_drivezero:
            raise AdapterError(
                f"The adapter is an {self._ftdi.ic_name.upper()}, which has no open-drain "
                "outputs. Use an FT232H."
            )
        serial = usb.util.get_string(device, device.iSerialNumber)
        self.identity = f"FTDI,FT232H,{serial or 'no serial number'}"
        self.exchange(SET_UP)

    def close(self) -> None:
        """Reset the pins and let go of the device, whatever state it is in."""
        device, self._device = self._device, None
        if device is None:
            return
        # TypeError is pyftdi's answer to closing a device that it had only begun to open.
        with suppress(*_USB_FAULTS, TypeError):
            self._ftdi.close()
        with suppress(*_USB_FAULTS):
            if self._ftdi.is_connected:
                UsbTools.release_device(device)
            usb.util.dispose_resources(device)

    def exchange(self, commands: bytes, size: int = 0, *, lasting: float = 0.0) -> bytes:
        """Run the commands, which take up to `lasting` seconds, and return their `size` bytes.

        The reply must end with the echo of an unknown opcode. That shows that the commands have
        all run, that none was rejected, and that no byte has been lost or gained.
        """
        try:
            if not self._in_step:
                self._get_in_step()
            self._in_step = False
            self._ftdi.write_data(commands + bytes([_UNKNOWN[0], Ftdi.SEND_IMMEDIATE]))
            reply = self._read(size + 2, lasting)
        except OSError as error:
            raise NoReply(
                f"The FT232H is unplugged or has failed ({error}). Check its USB cable."
            ) from error
        if reply[size:] != bytes([_REJECTED, _UNKNOWN[0]]):
            raise NoReply("The FT232H's reply was out of step. Check its USB cable.")
        self._in_step = True
        return reply[:size]

    def _read(self, size: int, lasting: float = 0.0) -> bytes:
        reads = round((_PATIENCE + lasting) * 1000 / _LATENCY_MS)
        reply = bytes(self._ftdi.read_data_bytes(size, reads))
        if len(reply) < size:
            raise NoReply("The FT232H did not answer. Unplug it and plug it in again.")
        return reply

    def _get_in_step(self) -> None:
        """Discard all up to the echo of a fresh mark: a purge would miss a late reply."""
        self._marks += 1
        mark = [_UNKNOWN[1], *(_UNKNOWN[self._marks >> bit & 1] for bit in range(8)), _UNKNOWN[1]]
        echo = bytes(byte for opcode in mark for byte in (_REJECTED, opcode))
        self._ftdi.write_data(bytes([*mark, Ftdi.SEND_IMMEDIATE]))
        seen = self._read(len(echo))
        while not seen.endswith(echo):
            if len(seen) > 4 * FIFO:
                raise NoReply("The FT232H sends data unasked. Unplug it and plug it in again.")
            seen += self._read(1)
