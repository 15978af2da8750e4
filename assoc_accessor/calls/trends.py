"""A trend is the association of each series with time, and its slope."""

from collections.abc import Hashable

from assoc_accessor.inputs.adapters.protocol import Call
from assoc_accessor.inputs.options.plans import method_record
from assoc_accessor.inputs.options.schedule_keywords import AGAINST_TIME
from assoc_accessor.methods.protocols import Slope


def against_time(call: Call, level: Hashable = None) -> Call:
    """The call, for a y that is time. `level` names that in the index."""
    for name in ("slope", "contrast"):
        if call.keywords.get(name) is not None:
            raise ValueError(
                f"A trend takes no {name}=: it gives its own slope on time, where the method has "
                "one, and with by= one for each group."
            )
    slope = "xy" if method_record(call.method).get(Slope) else None
    return call._replace(keywords={**call.keywords, "slope": slope, AGAINST_TIME: level})
