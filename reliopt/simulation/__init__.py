"""Compiled kernels, replication over joblib, and the gradient and rare-event estimators."""
