"""The Open-PSA Model Exchange Format: fault trees, their data and common-cause groups."""
