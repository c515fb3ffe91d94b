"""Files to models and back."""

from reliopt.formats.reading import read_model
from reliopt.formats.writing import write_model

__all__ = ["read_model", "write_model"]
