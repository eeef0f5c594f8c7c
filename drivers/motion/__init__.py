"""Motion controllers: see `drivers.protocols.Positioner`."""
