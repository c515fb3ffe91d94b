"""Files to models and back."""

from reliopt.formats.reading import read_model

__all__ = ["read_model"]
