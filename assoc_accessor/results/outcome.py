"""What running a job gives, ready to be labelled."""

from typing import Any, Generic, NamedTuple

from assoc_accessor.engine.plan import Fields, Plan
from assoc_accessor.inputs.reading import Labels


class Outcome(NamedTuple, Generic[Labels]):
    plan: Plan
    fields: Fields  # or a Delayed that gives them
    labels: Labels
    notes: Any = ()  # a tuple of sentences, or a Delayed that gives them
