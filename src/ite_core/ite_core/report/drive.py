"""A drive as a page that works offline, or as a film."""

import io

from ite_core.files.atomic import atomic_write, write_text
from ite_core.files.text import StrPath
from ite_core.report import overhead
from ite_core.report.film import as_gif
from ite_core.report.page import template
from ite_core.report.self_model import self_model_png
from ite_core.tasks.legged.drive_record import DriveRecord


def write_drive_report(
    run: DriveRecord,
    baseline: DriveRecord | None,
    report: StrPath | None = None,
    video: StrPath | None = None,
) -> None:
    """`baseline` is the same drive without adaptation. Writes the page, the film, or both."""
    drives = {"With adaptation": run} | ({"Without": baseline} if baseline else {})
    frames, still = overhead.frames(drives), io.BytesIO()
    film = as_gif(frames, overhead.FRAME_S)
    if video is not None:
        with atomic_write(video) as file:
            file.write(film)
    if report is not None:
        frames[-1].save(still, "PNG")
        model, motion = run.self_model, run.last_motion
        page = template("drive.html").render(
            run=run,
            figures={title: record.summary() for title, record in drives.items()},
            film=film,
            model_picture=self_model_png(model, motion) if model and motion else None,
            still=still.getvalue(),
            speed_up=overhead.speed_up(list(drives.values())),
        )
        write_text(report, page)
