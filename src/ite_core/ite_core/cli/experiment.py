"""`ite experiment`: run an experiment, and write its raw rows, its summary and its plot."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from ite_core.cli import common
from ite_core.errors import IteError
from ite_core.experiments.catalog import EXPERIMENTS, Experiment, Options, Row, load_experiment


def register(subparsers: common.Subparsers) -> None:
    parser = common.add_command(
        subparsers,
        "experiment",
        run,
        summary="reproduce a result; run it again to resume after an interruption",
        example="ite experiment damage --quick --out results",
    )
    parser.add_argument("name", nargs="?", metavar="NAME")
    parser.add_argument("--list", action="store_true", help="name the experiments")
    parser.add_argument("--quick", action="store_true", help="a small version, under a minute")
    parser.add_argument("--out", default="results", metavar="DIR", help="default: results")
    parser.add_argument("--fresh", action="store_true", help="do not reuse earlier results in DIR")
    parser.add_argument(
        "--workers", type=common.int_in(1, 1024), metavar="N", help="default: one for each core"
    )
    parser.add_argument("--seeds", type=common.int_in(1, 1000), metavar="N", help="runs a case")
    parser.add_argument(
        "--engine", choices=("pybullet", "mujoco", "batch"), help="what plays the robot"
    )
    parser.add_argument(
        "--map", dest="maps", action="append", metavar="F", help="repertoire; may be repeated"
    )


def run(args: argparse.Namespace) -> None:
    if args.list:
        lines = [f"{name:13} {summary}" for name, summary in EXPERIMENTS.items()]
        common.emit(args, {"experiments": list(EXPERIMENTS)}, "\n".join(lines))
        return
    if args.name is None:
        raise IteError(f"name an experiment: choose from {', '.join(EXPERIMENTS)}")

    from ite_core.experiments.summary import format_table

    experiment = load_experiment(args.name)
    for option, flag in (("seeds", "--seeds"), ("engine", "--engine"), ("maps", "--map")):
        if getattr(args, option) and option not in experiment.OPTIONS:
            raise IteError(f"the experiment {args.name} takes no {flag}: leave it out")
    jobs = experiment.jobs(Options(args.quick, args.seeds, args.engine, tuple(args.maps or ())))
    files = _output_files(Path(args.out), args.name + ("-quick" if args.quick else ""))
    rows = _gather_rows(experiment, jobs, files.pop("progress"), args)
    table = experiment.summarise(rows)
    _write_outputs(experiment, rows, table, files)
    engines = sorted({row["engine"] for row in rows if "engine" in row})
    text = format_table(table) + "\n\n" + (f"Engine: {', '.join(engines)}. " if engines else "")
    text += f"Wrote {', '.join(map(str, files.values()))}"
    common.emit(args, {"experiment": args.name, "summary": table, "files": files}, text)


def _output_files(folder: Path, stem: str) -> dict[str, Path]:
    from ite_core.files.atomic import check_writable

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise IteError(f"cannot make {folder}: {error.strerror}; choose another --out") from None
    endings = {"rows": ".csv", "summary": "-summary.csv", "plot": ".png", "progress": ".jsonl"}
    files = {role: folder / (stem + ending) for role, ending in endings.items()}
    for path in files.values():
        check_writable(path)
    return files


def _gather_rows(
    experiment: Experiment, jobs: list[Row], progress_path: Path, args: argparse.Namespace
) -> list[Row]:
    from ite_core.experiments.runner import FinishedJobs, run_jobs

    if args.fresh:
        progress_path.unlink(missing_ok=True)
    finished = FinishedJobs(progress_path)
    waiting = [job for job in jobs if job not in finished]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with common.progress(
        total=len(jobs), initial=len(jobs) - len(waiting), description=args.name, unit="job"
    ) as bar:
        for job, rows in run_jobs(experiment.run, waiting, args.workers or cores or 1):
            finished.add(job, rows)
            bar.update()
    return [row for job in jobs for row in finished[job]]


def _write_outputs(
    experiment: Experiment, rows: list[Row], table: list[Row], files: dict[str, Path]
) -> None:
    from matplotlib.figure import Figure

    from ite_core.experiments.summary import columns_of
    from ite_core.files.atomic import atomic_write
    from ite_core.files.tables import write_csv

    for role, content in (("rows", rows), ("summary", table)):
        columns = columns_of(content)
        write_csv(files[role], columns, ([row.get(key) for key in columns] for row in content))
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    experiment.plot(rows, figure)
    with atomic_write(files["plot"]) as file:
        figure.savefig(file, format="png", dpi=90)
