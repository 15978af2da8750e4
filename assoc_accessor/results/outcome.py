"""What running a job gives, ready to be labelled."""

from typing import Generic, NamedTuple

from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.inputs.reading import Labels


class Outcome(NamedTuple, Generic[Labels]):
    plan: Plan
    fields: Fields  # or a Delayed that gives them
    labels: Labels
    advice: str = ""  # a line for the printed result
