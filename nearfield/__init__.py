"""Cylindrical near-field to far-field transforms, antenna parameters and file formats."""
