"""Run the benchmarks, and write their tables and plots into the docs."""

import argparse
import os
from pathlib import Path

from benchmarks import ledger, plots, quality, speed, tables

DOCS = Path(__file__).parents[1] / "docs"
_FILES = ("mnist_svd50.npz", "mnist_tsne2.npz", "banking77_vectors.npz")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--data", type=Path, required=True, help=f"a folder with {', '.join(_FILES)}"
    )
    parser.add_argument("--only", choices=["quality", "speed"])
    parser.add_argument(
        "--methods",
        nargs="*",
        help="rerun these methods only, and any trial without a score; keep the other scores",
    )
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="for quality trials")
    options = parser.parse_args()
    needed = _FILES[:1] if options.only == "speed" else _FILES
    if missing := [name for name in needed if not (options.data / name).is_file()]:
        parser.error(
            f"{options.data} lacks {', '.join(missing)}; docs/benchmarks.md says how to make it"
        )
    if options.only != "quality":
        figures = speed.measure(options.data / _FILES[0]) + ledger.measure()
        _publish({"speed": tables.markdown(["Measured", "Result", "Target"], figures)})
    if options.only != "speed":
        path, trials = DOCS / "benchmarks" / "scores.csv", quality.all_trials()
        kept = {t for t in trials if not (options.methods is None or t.method in options.methods)}
        scores = {t: score for t, score in quality.read_scores(path).items() if t in kept}
        quality.write_scores(path, scores)
        unscored = [trial for trial in trials if trial not in scores]
        for trial, score in quality.run_trials(options.data, unscored, options.workers):
            scores[trial] = score
            quality.write_scores(path, scores)
        _publish(tables.quality_sections(scores))
        for objective in quality.PAPER_METHOD:
            plots.draw(scores, objective, path.with_name(f"{objective}.png"))


def _publish(sections: dict[str, str]) -> None:
    page = DOCS / "benchmarks.md"
    page.write_text(tables.fill_in(page, sections), encoding="utf-8")
    print(*sections.values(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
