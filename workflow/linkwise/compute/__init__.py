"""Devices, threads and the compiled Fisher z tiles."""
