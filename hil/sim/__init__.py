"""The simulated bench, written from the datasheets and manuals and never from the drivers."""
