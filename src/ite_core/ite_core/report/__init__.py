"""A run's log as a page that works offline, or as a short film."""

from ite_core.errors import IteError
from ite_core.files.atomic import atomic_write, write_text
from ite_core.files.text import StrPath
from ite_core.report import film, page
from ite_core.report.story import Speeds, read_story
from ite_core.sim.scenario import Scenario

__all__ = ["write_report", "write_video"]


def write_report(
    log_path: StrPath,
    out_path: StrPath,
    *,
    scenario: Scenario | None = None,
    true_speeds: Speeds | None = None,
) -> None:
    """A simulation knows the damage and the true speeds, which the node's log cannot."""
    write_text(out_path, page.render(read_story(log_path, scenario, true_speeds)))


def write_video(log_path: StrPath, out_path: StrPath, *, scenario: Scenario | None = None) -> None:
    story = read_story(log_path, scenario)
    if not story.walks:
        raise IteError(f"{log_path} has no gait to film: ask for the report instead")
    with atomic_write(out_path) as file:
        file.write(film.as_gif(film.frames(story.walks, story.scenario)))
