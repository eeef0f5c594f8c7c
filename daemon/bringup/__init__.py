"""One-off jobs for setting a range up. They run on the hardware thread, like a scan."""
