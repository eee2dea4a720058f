"""The FT232H as pyusb sees it: its descriptors, and transfers passed on to a handle."""

import errno
from array import array
from collections.abc import Callable
from types import SimpleNamespace
from typing import Protocol

import usb.backend
import usb.core

PACKET_BYTES = 512
GET_DESCRIPTOR = (0x80, 0x06)
STRINGS = ("\u0409", "FTDI", "Single RS232-HS", "SIM00001")
"""By index; the first is the list of languages."""


class Handle(Protocol):
    """One opening of the device. Its methods raise `usb.core.USBError`."""

    def claim(self) -> None: ...

    def release(self) -> None: ...

    def write(self, data: bytes) -> None: ...

    def read(self, size: int) -> bytes: ...

    def control(self, request: int, value: int) -> bytes: ...

    def close(self) -> None: ...


def unplugged() -> usb.core.USBError:
    return usb.core.USBError("No such device (it may have been disconnected)", -4, errno.ENODEV)


def pyusb_device(open_handle: Callable[[], Handle]) -> usb.core.Device:
    device = usb.core.Device(None, Backend(open_handle))
    # This opens it, so that a missing adapter shows here, as it would in a search for one.
    device.get_active_configuration()
    return device


def _descriptor(kind: int, length: int, **fields: object) -> SimpleNamespace:
    return SimpleNamespace(bDescriptorType=kind, bLength=length, extra_descriptors=[], **fields)


def _fill(buffer: "array[int]", data: bytes) -> int:
    data = data[: len(buffer)]
    buffer[: len(data)] = array("B", data)
    return len(data)


class Backend(usb.backend.IBackend):  # type: ignore[misc]
    def __init__(self, open_handle: Callable[[], Handle]) -> None:
        self._open_handle = open_handle

    def get_device_descriptor(self, dev: None) -> SimpleNamespace:
        return _descriptor(
            1,
            18,
            bcdUSB=0x0200,
            bDeviceClass=0,
            bDeviceSubClass=0,
            bDeviceProtocol=0,
            bMaxPacketSize0=64,
            idVendor=0x0403,
            idProduct=0x6014,
            bcdDevice=0x0900,
            iManufacturer=1,
            iProduct=2,
            iSerialNumber=3,
            bNumConfigurations=1,
            bus=1,
            address=1,
            port_number=1,
            port_numbers=(1,),
            speed=3,
        )

    def get_configuration_descriptor(self, dev: None, config: int) -> SimpleNamespace:
        return _descriptor(
            2,
            9,
            wTotalLength=32,
            bNumInterfaces=1,
            bConfigurationValue=1,
            iConfiguration=0,
            bmAttributes=0x80,
            bMaxPower=250,
        )

    def get_interface_descriptor(
        self, dev: None, intf: int, alt: int, config: int
    ) -> SimpleNamespace:
        if intf or alt:
            raise IndexError("the FT232H has one interface, with one setting")
        return _descriptor(
            4,
            9,
            bInterfaceNumber=0,
            bAlternateSetting=0,
            bNumEndpoints=2,
            bInterfaceClass=0xFF,
            bInterfaceSubClass=0xFF,
            bInterfaceProtocol=0xFF,
            iInterface=2,
        )

    def get_endpoint_descriptor(
        self, dev: None, ep: int, intf: int, alt: int, config: int
    ) -> SimpleNamespace:
        return _descriptor(
            5,
            7,
            bEndpointAddress=(0x81, 0x02)[ep],
            bmAttributes=2,
            wMaxPacketSize=PACKET_BYTES,
            bInterval=0,
            bRefresh=0,
            bSynchAddress=0,
        )

    def open_device(self, dev: None) -> Handle:
        return self._open_handle()

    def close_device(self, handle: Handle) -> None:
        handle.close()

    def get_configuration(self, handle: Handle) -> int:
        return 1

    def set_configuration(self, handle: Handle, value: int) -> None:
        """It has only the one."""

    def claim_interface(self, handle: Handle, intf: int) -> None:
        handle.claim()

    def release_interface(self, handle: Handle, intf: int) -> None:
        handle.release()

    def bulk_write(self, handle: Handle, ep: int, intf: int, data: "array[int]", ms: int) -> int:
        handle.write(data.tobytes())
        return len(data)

    def bulk_read(self, handle: Handle, ep: int, intf: int, buffer: "array[int]", ms: int) -> int:
        return _fill(buffer, handle.read(len(buffer)))

    def ctrl_transfer(
        self,
        handle: Handle,
        request_type: int,
        request: int,
        value: int,
        index: int,
        buffer: "array[int]",
        ms: int,
    ) -> int:
        if (request_type, request) == GET_DESCRIPTOR:
            text = STRINGS[value & 0xFF].encode("utf-16-le")
            return _fill(buffer, bytes((len(text) + 2, 3)) + text)
        return _fill(buffer, handle.control(request, value))
