"""Estimate the covariance of a gridded field with the Debiased Spatial Whittle likelihood."""

from dsw_core.field import Field
from dsw_core.problems import InputError, Notice

__all__ = ["Field", "InputError", "Notice"]
