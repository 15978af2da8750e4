"""``Matrix.plot``: check the options and pick the picture."""

from typing import Any

from assoc_accessor.inference.choices import check_choice
from assoc_accessor.methods.flags import check_flag
from assoc_accessor.plots.canvas import pyplot
from assoc_accessor.plots.heatmap import draw_heatmap
from assoc_accessor.plots.significance import significance
from assoc_accessor.plots.tables import draw_table
from assoc_accessor.results.matrix import Matrix
from assoc_accessor.results.record import draw

_KINDS = ("heatmap", "intervals")


@draw.register
def draw_matrix(matrix: Matrix, ax: Any, *, kind: str, alpha: float, **options: Any) -> Any:
    check_choice("kind", kind, _KINDS)
    check_flag("cluster", options["cluster"])
    if options["annotate"] is not None:
        check_flag("annotate", options["annotate"])
    options["cluster"] = options["cluster"] or None
    given = {name: value for name, value in options.items() if value is not None}
    if "window" in matrix.attrs:  # too many for a heatmap each, so a pair's intervals make a band
        kind = "intervals"
        if unused := given.keys() - {"top"}:
            raise ValueError(f"Windows are drawn as lines, so leave {min(unused)}= out.")
    for name in given:
        suited = "intervals" if name == "top" else "heatmap"
        if kind != suited:
            raise ValueError(f"{name}= belongs to kind={suited!r}. Use that, or leave {name} out.")
    test = significance(matrix, matrix.attrs, alpha)
    pyplot()  # a missing matplotlib should not cost a lazy result's computation
    matrix = matrix.compute()
    if kind == "heatmap":
        return draw_heatmap(matrix, ax, test, **given)
    return draw_table(matrix.to_frame(), ax, alpha, link="–" if matrix._symmetric else "→", **given)
