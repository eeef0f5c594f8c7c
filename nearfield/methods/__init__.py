"""Near field to far field: the modal method, the sampling expansion and the source fit."""

from nearfield.methods.api import METHODS, predict, transform

__all__ = ["METHODS", "predict", "transform"]
