"""SP(…), EP(…) and EP_full(…): flow against the flow vector or the plane of other detectors."""

from .calibration import Calibrations, calibration_sheets
from .leaves import Projection
from .observable import Planes

__all__ = ["Calibrations", "Planes", "Projection", "calibration_sheets"]
