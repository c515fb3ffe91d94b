"""Functional failures by simulation, however rare they are."""
