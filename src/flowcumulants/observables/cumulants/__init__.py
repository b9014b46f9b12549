"""The paper's cumulants: integrated flow V and differential flow v', corrected for acceptance."""

from .observable import Cumulants

__all__ = ["Cumulants"]
