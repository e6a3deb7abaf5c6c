"""Saving against waiting, for every run."""

from matplotlib import rc_context

from carbonlib.plots import in_words
from carbonlib.plots.theme import (
    GREY,
    MARKERS,
    SERIES,
    Legend,
    finish,
    grid,
    text,
    use_theme,
)
from carbonops.replay.entrants import BASELINE
from carbonops.replay.page.answer import Study, interval


def saving_against_waiting(study: Study) -> bytes:
    """As a PNG, in our theme whatever the user's is."""
    with rc_context():
        use_theme()
        figure, axes = grid(rows=1, columns=1, height=2.8, data=None)
        axis = axes[0, 0]
        axis.axhline(0, color=GREY, linewidth=0.8)
        entries: Legend = {}
        shifting = study.table.drop(BASELINE, level="policy")
        for number, (policy, rows) in enumerate(shifting.groupby("policy", sort=False)):
            is_bound = rows["is_bound"].all()
            colour = GREY if is_bound else SERIES[number % len(SERIES)]
            saving, low, high = (100 * column for column in interval(rows, "flexible"))
            axis.vlines(rows["added_delay"], low, high, color=colour, linewidth=0.8, alpha=0.6)
            (entries[in_words(policy) + " (a bound)" * bool(is_bound)],) = axis.plot(
                rows["added_delay"],
                saving,
                color=colour,
                marker=MARKERS[number % len(MARKERS)],
                markerfacecolor="white" if is_bound else colour,
                linestyle="--" if is_bound else "-",
            )
            for (value, _), x, y in zip(rows.index, rows["added_delay"], saving, strict=True):
                label = text(value) if study.setting else ""
                axis.annotate(label, (x, y), (4, 4), textcoords="offset points", color=colour)
        axis.set(xlabel="Added wait, as a mean over the work (h)", xmargin=0.08, ymargin=0.12)
        axis.set_ylabel("Saved on flexible work (%)")
        finish(figure, entries)
        return figure.png(180)
