"""Emulated motion controllers, and the mechanics that they drive."""
