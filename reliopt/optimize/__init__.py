"""Drivers that search for requirements. They see a measure and a cost, never a tree or a kernel."""
