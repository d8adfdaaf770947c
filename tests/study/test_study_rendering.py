import gc
import io
import multiprocessing
from concurrent.futures import Future

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfFile

from mne_tablpac.study.rendering import drawing, render, start_rendering
from mne_tablpac.study.workers import Failure, open_helpers
from mne_tablpac.utils.garbage import without_collection


def make_figure(title="Power of Жλ1 (µV²), 4–8 Hz"):
    figure, panel = plt.subplots(layout="constrained", figsize=(4, 3))
    figure.colorbar(panel.pcolormesh(np.arange(-6.0, 6).reshape(3, 4)))
    panel.xaxis.set_major_formatter(lambda x, _: f"{x:g} s")
    panel.set(title=title)
    return figure


def test_the_small_font_draws_as_the_whole_one_and_lacks_no_letter():
    with drawing():
        small = render(make_figure())
    whole = render(make_figure())
    first, second = (plt.imread(io.BytesIO(one.png)) for one in (small, whole))
    assert np.mean(np.abs(first - second) > 0.5) < 0.002
    assert b"/FontFile2" in small.pdf  # TrueType, embedded.


@pytest.mark.parametrize("obstacle", [None, "polar", "offset", "ticks"])
def test_a_title_stands_where_matplotlib_would_put_it(obstacle):
    def title_box(draw):
        figure = plt.figure(layout="constrained", figsize=(3, 3))
        panel = figure.add_subplot(polar=obstacle == "polar")
        panel.plot([0, 1e-9 if obstacle == "offset" else 1])
        panel.set_title("A title as wide as its whole panel", fontsize=11)
        if obstacle == "ticks":
            panel.xaxis.tick_top()
        draw(figure)
        plt.close(figure)
        return panel.title.get_fontsize(), panel.title.get_position()[1]

    expected = title_box(lambda figure: figure.draw_without_rendering())
    assert title_box(render) == pytest.approx(expected, abs=0.02)
    assert (expected[1] > 1.03) == (obstacle is not None)


def test_a_rendered_figure_holds_no_pdf_with_its_page_sized_images():
    def count_open():
        return sum(type(item) is PdfFile for item in gc.get_objects())

    with drawing(), without_collection():
        before, figure = count_open(), make_figure()
        render(figure)
        assert count_open() <= before


def test_a_chosen_font_is_kept():
    with plt.rc_context({"font.family": "serif"}), drawing():
        assert b"DejaVuSerif" in render(make_figure("Power")).pdf


@pytest.mark.slow
def test_helpers_give_the_same_files_and_warnings():
    style = plt.rc_context({"savefig.facecolor": "0.9"})
    with style, drawing(), open_helpers(2) as helpers:
        waits = [start_rendering(make_figure(), h) for h in (None, helpers, helpers)]
        assert waits[0]() == waits[1]() == waits[2]()
        wait = start_rendering(make_figure("脳"), helpers)
        with pytest.warns(UserWarning, match="missing from font"):
            wait()


def test_a_process_that_can_start_no_others_gets_no_helpers(monkeypatch):
    with joblib.parallel_config("threading"), open_helpers(2) as helpers:
        assert helpers is None
    # As in a multiprocessing.Pool.
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with open_helpers(2) as helpers:
        assert helpers is None


def test_a_figure_whose_helper_dies_is_rendered_here():
    (failed := Future()).set_result(Failure("It died."))
    with drawing():
        found = start_rendering(make_figure(), lambda call: failed)()
        assert found == render(make_figure())
