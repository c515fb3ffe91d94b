"""What a system is: laws, elements, gates, load, crews and criteria, with all validation."""

from reliopt.model.criteria import Criterion, Offer, Target
from reliopt.model.elements import Crew, Element, ElementType, Inspection, Standby
from reliopt.model.gates import Gate
from reliopt.model.laws import Law
from reliopt.model.load import Load, Transition
from reliopt.model.system import Model

__all__ = [
    "Crew",
    "Criterion",
    "Element",
    "ElementType",
    "Gate",
    "Inspection",
    "Law",
    "Load",
    "Model",
    "Offer",
    "Standby",
    "Target",
    "Transition",
]
