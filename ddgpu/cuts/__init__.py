"""Cutting planes from decision diagrams (thesis chapter 4)."""

from .certificates import FaceCertificate, face_certificate
from .cut import Cut, CutStatus
from .lagrangian import lagrangian_cut, objective_cut
from .membership import binarised_columns, centre, convex_combination
from .target import target_cut

__all__ = [
    "Cut",
    "CutStatus",
    "FaceCertificate",
    "binarised_columns",
    "centre",
    "convex_combination",
    "face_certificate",
    "lagrangian_cut",
    "objective_cut",
    "target_cut",
]
