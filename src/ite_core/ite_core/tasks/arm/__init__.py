"""Planar arms: a second robot for the same repertoires and searches."""
