"""Emulated instruments that speak the real protocols, and the antenna that they see."""
