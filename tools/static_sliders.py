"""Sliders for the site: every answer is worked out beforehand, and a script shows one.

build_site.py has each kernel run this file first, which puts them in place of the live ones.
"""

from base64 import b64encode
from collections.abc import Callable
from html import escape
from math import ceil

from IPython.display import HTML

from carbonlib import widgets
from carbonlib.widgets.controls import Choice, Dial, make_controls
from carbonlib.widgets.parts import render

MOST_FRAMES = 7


def slider_of_frames(function: Callable[..., object], /, **choices: Choice) -> HTML:
    """Over the values of the first slider, with the other controls as they start."""
    controls = make_controls(function, choices)
    settings = {name: control.value for name, control in controls.items()}
    name, slider = next((n, c) for n, c in controls.items() if isinstance(c, Dial))
    every = ceil(len(slider.stops) / MOST_FRAMES)
    values = slider.stops[slider.stops.index(slider.value) % every :: every]

    frames = []
    for value in values:
        parts = render(function, **settings | {name: value})
        label = escape(f"{name.replace('_', ' ')} = {value:g}")
        hidden = "" if value == slider.value else " hidden"
        body = "".join(_as_html(part, label) for part in parts)
        frames.append(f'<div class="frame"{hidden}><p><b>{label}</b></p>{body}</div>')
    control = (
        f'<input type="range" min="0" max="{len(values) - 1}" value="{values.index(slider.value)}" '
        f'aria-label="{escape(name)}" autocomplete="off">'
    )
    return HTML(f'<div class="frames">{control}{"".join(frames)}</div>')


def _as_html(part: bytes | str, label: str) -> str:
    if isinstance(part, bytes):
        return f'<img src="data:image/png;base64,{b64encode(part).decode()}" alt="{label}">'
    return part


widgets.explore = slider_of_frames
widgets.playground = lambda function, code, /, **choices: slider_of_frames(function, **choices)
