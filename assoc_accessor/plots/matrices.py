"""``Matrix.plot``: check the options and pick the picture."""

from typing import Any

from assoc_accessor.inference.choices import check_choice
from assoc_accessor.methods.shared.flags import check_flag
from assoc_accessor.plots.canvas import pyplot
from assoc_accessor.plots.heatmap import draw_heatmap
from assoc_accessor.plots.network import draw_network
from assoc_accessor.plots.significance import significance
from assoc_accessor.plots.tables import check_top, draw_table
from assoc_accessor.results.matrix import Matrix
from assoc_accessor.results.paper_table import check_triangle
from assoc_accessor.results.record import draw

# Each kind, and the options that it takes.
_KINDS = {
    "heatmap": ("cluster", "annotate", "cmap", "vmax", "triangle"),
    "intervals": ("top",),
    "network": ("top",),
}


@draw.register
def draw_matrix(matrix: Matrix, ax: Any, *, kind: str, alpha: float, **options: Any) -> Any:
    check_choice("kind", kind, _KINDS)
    check_flag("cluster", options["cluster"])
    if options["annotate"] is not None:
        check_flag("annotate", options["annotate"])
    options["cluster"] = options["cluster"] or None
    given = {name: value for name, value in options.items() if value is not None}
    if "window" in matrix.attrs:  # too many for a heatmap each, so a pair's intervals make a band
        if unused := given.keys() - {"top"} | ({"kind"} if kind == "network" else set()):
            raise ValueError(f"Windows are drawn as lines, so leave {min(unused)}= out.")
        kind = "intervals"
    for name in given:
        if name not in _KINDS[kind]:
            suited = " or ".join(repr(other) for other in _KINDS if name in _KINDS[other])
            raise ValueError(f"{name}= belongs to kind={suited}. Use that, or leave {name} out.")
    check_top(options["top"])
    check_triangle(options["triangle"])
    if options["triangle"] and not matrix._symmetric:
        raise ValueError(
            "triangle= would hide results: this matrix is not symmetric, since its measure has a "
            "direction or it relates two tables. Leave triangle out."
        )
    test = significance(matrix, matrix.attrs, alpha)
    pyplot()  # a missing matplotlib should not cost a lazy result's computation
    matrix = matrix.compute()
    if kind == "heatmap":
        return draw_heatmap(matrix, ax, test, **given)
    if kind == "network":
        return draw_network(matrix, ax, test, **given)
    return draw_table(matrix.to_frame(), ax, alpha, link="–" if matrix._symmetric else "→", **given)
