"""Instruments behind two small protocols: see `drivers.protocols`."""
