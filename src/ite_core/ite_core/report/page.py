"""The HTML of the report. Jinja escapes every value, so text from a log stays text."""

import base64
import hashlib
import io
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from ite_core.errors import IteError
from ite_core.report import belief, charts, film
from ite_core.report.self_model import self_model_png
from ite_core.report.story import Story
from ite_core.self_model import Recording, SelfModel

_ASSETS = Path(__file__).parent / "assets"


def template(name: str) -> Template:
    templates = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    templates.filters["data_uri"] = _data_uri
    return templates.get_template(name)


def render(story: Story) -> str:
    script = (_ASSETS / "slider.js").read_text(encoding="utf-8")
    return template("report.html").render(
        story=story,
        trials_chart=charts.trials_chart(story) if story.trials else None,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **_walk_pictures(story),
        **_beliefs(story),
        **_self_model(story),
    )


def _walk_pictures(story: Story) -> dict[str, Any]:
    if not story.walks:
        return {"film": None}
    frames, still = film.frames(story.walks, story.scenario), io.BytesIO()
    frames[-1].save(still, "PNG")
    leg_names = [leg.name for leg in story.scenario.robot.legs]
    return {
        "film": film.as_gif(frames),
        "still": still.getvalue(),
        "footfall_chart": charts.footfall_chart(story.walks, leg_names),
    }


def _beliefs(story: Story) -> dict[str, Any]:
    try:
        return {"beliefs": belief.replay(story.run, story.is_legged)}
    except IteError as error:
        # A log outlives its repertoire, and the rest of the page does not need it.
        return {"beliefs": None, "beliefs_problem": str(error)}


def _self_model(story: Story) -> dict[str, Any]:
    """The last fit, beside the last motion: which it may not have seen, if it was a final trial."""
    fits, motions = (story.run.notes(kind) for kind in ("self_model", "motion"))
    if not (fits and motions):
        return {"model": None}
    model = SelfModel.from_dict(story.scenario.robot, fits[-1].get("model"))
    recording = Recording.from_dict(motions[-1].get("recording"))
    if len(recording.limp) != len(model.limp):
        raise IteError(f"{story.name} has the motion of another robot; remove that line")
    seconds = [each.get("seconds") for each in fits]
    return {
        "model": model,
        "model_picture": self_model_png(model, recording),
        "model_used": fits[-1].get("used", True),
        "motion_is_new": story.run.records.index(motions[-1]) > story.run.records.index(fits[-1]),
        "thinking_s": sum(each for each in seconds if isinstance(each, float)),
    }


def _data_uri(content: bytes, image_type: str) -> str:
    return f"data:image/{image_type};base64,{base64.b64encode(content).decode()}"
