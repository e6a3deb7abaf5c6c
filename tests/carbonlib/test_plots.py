"""What the figures show."""

import numpy as np
import pandas as pd
import pytest
from helpers import random_days, random_signal
from matplotlib.colors import same_color, to_hex
from PIL import Image

import carbonlib as cl
from carbonlib import examples, plots
from carbonlib.plots.theme import ALERT, CLUSTERS, PALE

FLEET = cl.Fleet(
    clusters=dict.fromkeys(
        ["east", "west"], {"capacity": 9, "power": {"idle": 1, "slope": 10, "ramp_up": 20}}
    ),
    classes={"batch": {"clusters": ["east", "west"], "max_delay": 1}},
)
DAYS = random_days(FLEET)


@pytest.fixture(scope="module")
def plan():
    return cl.plan_day(FLEET, DAYS, random_signal(FLEET))


@pytest.mark.parametrize("values", [[5, 5, 5], [-900, 0, 900], [1e-3, 3e-3, 2e-3]])
def test_the_signal_lies_above_the_load_and_leaves_its_scale_alone(values):
    day = pd.DataFrame({"day": 0, "hour": [0, 1], "batch": 1})
    signal = pd.DataFrame({"hour": range(3), "east": values, "west": values})
    plan = cl.plan_day(FLEET, day, signal)
    figure = plan.plot()
    figure.draw_without_rendering()
    axis = figure.axes[0]
    line = axis.lines[0]
    heights = line.get_transform().transform(line.get_xydata())[:, 1]
    assert axis.bbox.y1 < heights.min() and heights.max() < line.get_clip_box().y1
    assert np.array_equal(np.sign(np.diff(heights)), np.sign(np.diff(values)))
    assert 1 < axis.get_ylim()[1] / plan.vcc.max(axis=None) < 1.2


def test_only_the_clusters_of_the_load_are_drawn_and_keep_their_colour(plan):
    (axis,) = plots.loads({"": (plan, plan.load(DAYS)[["west"]])}, names={"west": "Reno"}).axes
    assert axis.get_ylabel().startswith("Reno")
    assert same_color(axis.lines[1].get_color(), CLUSTERS[1])


def test_a_load_by_class_is_refused(plan):
    with pytest.raises(cl.InputError, match="no column for a cluster"):
        plots.loads({"": (plan, DAYS)})


def test_a_ramp_is_red_only_beyond_a_limit_that_exists(plan):
    index = pd.MultiIndex.from_product([[0], range(3)], names=["day", "hour"])
    load = pd.DataFrame({"east": [0, 5, 0], "west": 0}, index)
    red, within = plots.ramps({"": load}, plan).axes[0].collections
    assert same_color(red.get_color(), ALERT)
    assert [list(bar[:, 1]) for bar in red.get_segments()] == [[0, 50], [-50, 0]]
    assert [list(bar[:, 1]) for bar in within.get_segments()] == [[0, 20], [-50, 0]]


def test_the_grey_strip_is_saved_grey(tmp_path):
    days, _ = examples.scenarios(train=10)
    plan = cl.plan_day(examples.fleet(), days, examples.sinusoids())
    plots.save(plan.plot(days), tmp_path, "figure")
    *_, (_, strip), _ = sorted(Image.open(tmp_path / "figure.png").convert("RGB").getcolors())
    assert to_hex(np.divide(strip, 255)) == PALE  # the commonest colour after white
