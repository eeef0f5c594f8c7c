"""Carrying out a plan: the hardware, the checks on each reading, and recovery."""
