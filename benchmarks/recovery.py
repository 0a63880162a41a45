"""The eight on the full stack: `ite stack demo --no-trigger` over damages and seeds.

    python benchmarks/recovery.py DIR [name:=value ...] [--damages C2 C3] [--seeds 0 1]

Each run's result is kept in DIR, and a second call runs only those that are missing.
"""

import argparse
import json
import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

COLUMNS = {
    "detection_seconds": "Noticed after (s)",
    "recovery_seconds": "Settled after (s)",
    "trial_count": "Trials",
    "adapted_speed": "On the straights (m/s)",
    "seconds": "Finished after (s)",
    "hottest_rms": "Hottest servo",
}


def resident_bytes(process: psutil.Process) -> int:
    try:
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    except psutil.NoSuchProcess:
        return 0


def run_demo(folder: Path, damage: str, seed: int, assignments: list[str]) -> dict:
    command = [str(Path(sys.executable).with_name("ite")), "stack", "demo", "--no-trigger"]
    command += ["--json", "--damage", damage, "--seed", str(seed), "--out", str(folder / "runs")]
    started_s, peak_bytes = time.monotonic(), 0
    with psutil.Popen([*command, *assignments], stdout=subprocess.PIPE) as demo:
        while True:
            try:
                output, _ = demo.communicate(timeout=1)
                break
            except subprocess.TimeoutExpired:
                peak_bytes = max(peak_bytes, resident_bytes(demo))
    if not output:
        raise SystemExit(f"the demo failed for {damage}, seed {seed}")
    cost = {"wall_seconds": time.monotonic() - started_s, "peak_mb": peak_bytes / 1e6}
    return json.loads(output) | cost


def table_row(name: str, results: list[dict]) -> str:
    cells = [name, f"{sum(result['recovered'] for result in results)} of {len(results)}"]
    for key in COLUMNS:
        # A run that never noticed or never recovered counts as the worst, not as missing.
        worst = 0.0 if key.endswith("speed") else math.inf
        values = [worst if result[key] is None else result[key] for result in results]
        digits = {"speed": 2, "seconds": 1, "count": 0, "rms": 2}[key.rpartition("_")[2]]
        middle = f"{np.median(values):.{digits}f}" if digits else f"{np.median(values):g}"
        cells.append(f"{middle} ({min(values):.{digits}f} to {max(values):.{digits}f})")
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("assignments", nargs="*", metavar="name:=value")
    parser.add_argument("--damages", nargs="+", default=["C2", "C3", "C4", "C5"])
    parser.add_argument("--seeds", nargs="+", type=int, default=range(2))
    args = parser.parse_intermixed_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    results: dict[str, list[dict]] = {damage: [] for damage in args.damages}
    for damage in args.damages:
        for seed in args.seeds:
            path = args.folder / f"{'-'.join([damage, str(seed), *args.assignments])}.json"
            if not path.exists():
                path.write_text(json.dumps(run_demo(args.folder, damage, seed, args.assignments)))
            result = json.loads(path.read_text())
            result["seconds"] = result["seconds"] if result["recovered"] else None
            results[damage].append(result | {"trial_count": len(result["trials"])})
    every = [result for some in results.values() for result in some]
    print(
        f"| Damage | Recovered | {' | '.join(COLUMNS.values())} |\n"
        + "|---" * (2 + len(COLUMNS))
        + "|"
    )
    for name, some in (results | {"All": every}).items():
        print(table_row(name, some))
    print(f"intact: {np.median([result['intact_speed'] for result in every]):.3f} m/s")
    print(f"falls: {sum(result['fell'] for result in every)}")
    misses_m = [result["farthest_from_a_goal_m"] or 0.0 for result in every]
    print(f"farthest true distance from a goal counted as reached: {max(misses_m):.2f} m")
    for key in ("wall_seconds", "peak_mb"):
        values = [result[key] for result in every]
        print(f"{key}: median {np.median(values):.0f}, largest {max(values):.0f}")


if __name__ == "__main__":
    main()
