"""Diagrams inside SCIP."""
