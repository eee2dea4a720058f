"""Check LED backlight driver ICs against their datasheets."""
