"""Turning a report's figures into pictures for the page, and files for print.

Other processes import this to help, so it needs little besides matplotlib.
"""

import atexit
import io
import pickle
import shutil
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from .workers import Failure, Helpers

_DPI, _PRINT_DPI = 100, 300
# TrueType text stays text in a PDF, as journals ask.
_STYLE = {"text.usetex": False, "pdf.fonttype": 42}
_USUAL_FONT, _SMALL_FONT = "DejaVu Sans", "DejaVu Sans of mne_tablpac"
_USUAL_LETTERS = [*map(chr, range(0x20, 0x100)), *"–—−‘’“”…≤≥≈→παβγδθμσΔ"]


class Rendered(NamedTuple):
    """The contents of a figure's two files."""

    png: bytes
    pdf: bytes


@contextmanager
def drawing() -> Iterator[None]:
    """Draw figures that open no window, and close them all afterwards."""
    import matplotlib.pyplot as plt

    if threading.current_thread() is not threading.main_thread():
        plt.switch_backend("agg")  # A cluster's worker: no toolkit runs in a thread.
    before = set(plt.get_fignums())
    try:
        with plt.ioff(), plt.rc_context(_STYLE | _font_style()):
            yield
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)


def start_rendering(figure: Any, helpers: Helpers | None) -> Callable[[], Rendered]:
    """Close a figure, and return what waits for its files, if ``helpers`` make them."""
    import matplotlib.pyplot as plt

    plt.close(figure)
    if helpers is None:
        done = render(figure)
        return lambda: done
    pickled = cloudpickle.dumps(figure)
    style = {key: plt.rcParams[key] for key in plt.rcParams if key != "backend"}
    future = helpers((_render_pickled, pickled, style))

    def wait() -> Rendered:
        if isinstance(outcome := future.result(), Failure):
            return render(pickle.loads(pickled))
        rendered, caught = outcome
        for warning in caught:
            warnings.warn(warning, stacklevel=1)
        return rendered

    return wait


def render(figure: Any) -> Rendered:
    """Return a figure as PNG and as PDF."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    FigureCanvasAgg(figure)
    for panel in figure.axes:
        _pin_title(panel)
    # Laid out once. Saving would do it again for each format, and draw twice.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    undated = {"CreationDate": None}
    figure.savefig(pdf := io.BytesIO(), format="pdf", dpi=_PRINT_DPI, metadata=undated)
    # Text keeps its last renderer, and a PDF's holds a whole page for each image.
    quickly = {"compress_level": 3}
    figure.savefig(png := io.BytesIO(), format="png", dpi=_DPI, pil_kwargs=quickly)
    return Rendered(png.getvalue(), pdf.getvalue())


def _pin_title(panel: Any) -> None:
    """Spare each drawing a search for the title's place, if nothing is in its way."""
    is_plain = panel.name == "rectilinear" and panel.get_title()
    if is_plain and panel.xaxis.get_ticks_position() == "bottom":
        panel.get_yticklabels()  # Only now is it known if the axis shows an offset.
        if not panel.yaxis.get_major_formatter().get_offset():
            font = panel.title.get_fontproperties().copy()
            panel.set_title(panel.get_title(), y=1.0, fontproperties=font)


def _render_pickled(pickled: bytes, style: Any) -> tuple[Rendered, list[Any]]:
    import matplotlib

    _add_small_font()
    with matplotlib.rc_context(style), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rendered = render(pickle.loads(pickled))
    return rendered, [one.message for one in caught]


def _font_style() -> dict[str, Any]:
    """Put a small copy of the default font before it, unless another font is chosen.

    Each PDF embeds the letters that it uses, and cutting them out of the whole font
    takes longer than the drawing. Rarer letters still come from there. The copy has no
    bold or italic.
    """
    from matplotlib import font_manager

    file = font_manager.findfont(font_manager.FontProperties())
    if Path(file).name != "DejaVuSans.ttf":
        return {}
    _add_small_font()
    return {"font.family": [_SMALL_FONT, _USUAL_FONT]}


@cache
def _add_small_font() -> None:
    from fontTools import subset
    from matplotlib import font_manager

    file = str(font_manager.findfont(_USUAL_FONT))
    options = subset.Options(glyph_names=True, legacy_kern=True, notdef_outline=True)
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    atexit.register(shutil.rmtree, folder := tempfile.mkdtemp(), ignore_errors=True)
    with subset.load_font(file, options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text="".join(_USUAL_LETTERS))
        subsetter.subset(font)
        font.save(small := str(Path(folder, "small.ttf")))
    entry = font_manager.FontEntry(fname=small, name=_SMALL_FONT, size="scalable")
    font_manager.fontManager.ttflist.append(entry)
