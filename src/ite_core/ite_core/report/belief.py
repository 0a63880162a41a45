"""The search's belief about the whole repertoire, replayed and drawn after each trial."""

import io
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from PIL import Image, ImageDraw

from ite_core.adapt.trial_log import Run
from ite_core.adapt.trials import Forecast, Trial
from ite_core.errors import IteError
from ite_core.repertoire.nested import display_grid, nested_image, nested_pixels
from ite_core.tasks.map_search import MapSearch

MAX_PICTURES = 41  # keeps the page small however long the run
_SIDE_PX = 500
_SHADES = 128
_EMPTY, _RING, _LATEST, _HALO = range(_SHADES, _SHADES + 4)
_PALETTE = [
    *colormaps["viridis"](np.linspace(0, 1, _SHADES), bytes=True)[:, :3].ravel().tolist(),
    *(236, 235, 230, 0, 0, 0, 230, 40, 40, 255, 255, 255),
]


@dataclass(frozen=True)
class Beliefs:
    pictures: dict[int, bytes]  # PNG, by the number of trials so far
    low: float
    high: float
    dimensions: int
    duty_factors: bool
    explanations: dict[str, float]


def replay(run: Run, legged: bool) -> Beliefs:
    """Raises IteError where the run's repertoires are no longer at hand."""
    repertoires = run.load_repertoires()
    try:
        search = MapSearch(repertoires, **run.start["settings"] | {"legged": legged})
    except (TypeError, ValueError):
        raise IteError("the log's settings are not those of a search") from None
    descriptors = np.concatenate([repertoire.descriptors for repertoire in repertoires])
    grid = display_grid(descriptors)
    shown = set(np.linspace(0, len(run.trials), MAX_PICTURES).round().astype(int).tolist())
    images = {0: nested_image(descriptors, search.belief()[0], grid)}
    for event in run.replay(search):
        if isinstance(event, Trial | Forecast) and len(search.trials) in shown:
            images[len(search.trials)] = nested_image(descriptors, search.belief()[0], grid)
    values = np.array(list(images.values()))
    low, high = float(np.nanpercentile(values, 1)), float(np.nanmax(values))
    tried = [repertoires[trial.source].descriptors[trial.index] for trial in search.trials]
    rows, columns = nested_pixels(np.reshape(tried, (-1, descriptors.shape[1])), grid)
    pictures = {
        count: _picture((image - low) / max(high - low, 1e-12), rows[:count], columns[:count])
        for count, image in images.items()
    }
    duty_factors = repertoires[0].provenance.get("descriptor") == "duty_factor"
    return Beliefs(pictures, low, high, descriptors.shape[1], duty_factors, search.explanations())


def _picture(shares: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> bytes:
    shades = np.nan_to_num(np.clip(shares, 0, 1) * (_SHADES - 1), nan=_EMPTY)
    image = Image.fromarray(shades[::-1].astype(np.uint8))
    image = image.resize((_SIDE_PX, _SIDE_PX), Image.Resampling.NEAREST)
    image.putpalette(_PALETTE)
    pen = ImageDraw.Draw(image)
    xs = (columns + 0.5) / shares.shape[1] * _SIDE_PX
    ys = (1 - (rows + 0.5) / shares.shape[0]) * _SIDE_PX
    for number, (x, y) in enumerate(zip(xs, ys, strict=True), start=1):
        pen.ellipse([x - 11, y - 11, x + 11, y + 11], outline=_HALO, width=5)
        ring = _LATEST if number == len(xs) else _RING
        pen.ellipse([x - 10, y - 10, x + 10, y + 10], outline=ring, width=3)
    file = io.BytesIO()
    image.save(file, "PNG")
    return file.getvalue()
