"""A software FT232H, which unmodified pyftdi drives through a pyusb backend."""

from hil.sim.ftdi.device import Fault, Ft232h
from hil.sim.ftdi.remote import remote_device, serve_usb

__all__ = ["Fault", "Ft232h", "remote_device", "serve_usb"]
