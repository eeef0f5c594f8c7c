"""Reflections from the scanner and the room: predict them, and take them out of a scan."""
