"""Bytes on a serial port or a socket, and the record of them."""
