"""One module for each kind of picture that a node can ask for. Each has `draw(figure, **data)`."""

import importlib
import io
import warnings

from ....nodes.models.job import Picture


def render(picture: Picture) -> bytes:
    """As PNG."""
    import matplotlib
    from matplotlib.figure import Figure

    draw = picture.drawer
    if isinstance(draw, str):
        draw = importlib.import_module(f"{__name__}.{draw}").draw
    # A channel called "$x$" is a name, not a formula.
    style = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # pyright: ignore[reportArgumentType]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(9, 5), dpi=110, layout="constrained")
        draw(figure, **picture.data)
        figure.savefig(buffer := io.BytesIO(), format="png")
    return buffer.getvalue()
