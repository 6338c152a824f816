"""``weakstrong cluster``: from a file to labels and a report."""

import json
import uuid
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import typer

from weakstrong.algorithms.task import Objective
from weakstrong.auditing import Audit
from weakstrong.checks import check_budget, check_integer, check_name
from weakstrong.cli.connection import ConfigFile, Db, Json, Url, database, open_client
from weakstrong.cli.outputs import as_document, check_labels_ending, check_targets, write_labels
from weakstrong.cli.reading.items import Format, Hints, Items
from weakstrong.cli.reading.reader import read_items
from weakstrong.cli.registering import register
from weakstrong.cli.report import caption, write_report
from weakstrong.cli.spending import Plan, modest_item_budget, parse_amount
from weakstrong.cli.terminal import describe_bill, print_table, say
from weakstrong.cli.tiers import attach_weak, choose_tiers, class_column_warning
from weakstrong.errors import ClusteringWarning, InvalidInputError, WeakStrongError
from weakstrong.oracles.oracle import STRONG_BATCH
from weakstrong.result import Result
from weakstrong_shared.models import Budget, Metric


def _option(help: str, *names: str) -> Any:
    return typer.Option(*names, help=help)


def cluster(
    file: Annotated[Path, typer.Argument(help="A table, lines, JSON, FASTA, NumPy; - for stdin.")],
    k: Annotated[int, _option("The number of clusters.", "-k")],
    objective: Objective = "kmeans",
    strong: Annotated[str | None, _option("prose, edit, dtw or your own back end.")] = None,
    weak: Annotated[str | None, _option("A cheap back end. [default: one that fits]")] = None,
    weak_file: Annotated[Path | None, _option("Cheap vectors of the same items.")] = None,
    noise: Annotated[float | None, _option("Simulate a weak tier with this error rate.")] = None,
    metric: Annotated[Metric | None, _option("For vectors. [default: euclidean]")] = None,
    window: Annotated[float | None, _option("For dtw: steps, or a share below 1.")] = None,
    max_strong: Annotated[int | None, _option("Cap on strong pairs.")] = None,
    max_strong_items: Annotated[
        str | None, _option("Cap on items that the strong tier sees: 500, or 10%.")
    ] = None,
    max_weak: Annotated[int | None, _option("Cap on weak pairs.")] = None,
    max_credits: Annotated[int | None, _option("Cap on credits.")] = None,
    audit: Annotated[bool, _option("Estimate the true cost, within the same caps.")] = True,
    seed: Annotated[int, typer.Option(min=0, max=2**63)] = 0,
    run: Annotated[str | None, _option("The run's name. Give it again to resume.")] = None,
    dry_run: Annotated[bool, _option("Stop after the quote.", "--dry-run")] = False,
    out: Annotated[Path | None, _option("Write the labels: .csv, .tsv or .jsonl.")] = None,
    report: Annotated[Path | None, _option("Write a report as one HTML page.")] = None,
    as_json: Json = False,
    column: Annotated[list[str] | None, _option("The items' column; repeat for vectors.")] = None,
    id_column: Annotated[str | None, _option("By name, or by number from 1.")] = None,
    label_column: Annotated[str | None, _option("Shown in the report, never used.")] = None,
    header: Annotated[bool | None, _option("Whether the file has a header.")] = None,
    skip_empty: Annotated[bool, _option("Leave empty rows unlabelled.", "--skip-empty")] = False,
    sheet: Annotated[str | None, _option("A workbook's sheet, by name.")] = None,
    format: Annotated[Format | None, _option("[default: by ending or content]")] = None,
    encoding: Annotated[str | None, _option("Such as cp1252. [default: UTF-8 or 16]")] = None,
    delimiter: Annotated[str | None, _option("One character, or 'tab'.")] = None,
    decimal: Annotated[Literal[".", ","] | None, _option("The decimal mark.")] = None,
    url: Url = None,
    db: Db = None,
    config: ConfigFile = None,
    strong_batch: Annotated[int, _option("Strong pairs per call.")] = STRONG_BATCH,
) -> None:
    """Cluster a file's texts, sequences, series or vectors."""
    check_targets([out, report], [file, weak_file, config, Path(database(db))])
    check_labels_ending(out)
    run = check_name(run) if run is not None else f"{objective}-{uuid.uuid4().hex[:12]}"
    hints = Hints(
        format=format,
        encoding=encoding,
        delimiter=_one_character(delimiter),
        decimal=decimal,
        header=header,
        sheet=sheet,
        columns=column or (),
        id_column=id_column,
        label_column=label_column,
        skip_empty=skip_empty,
        wanted="series" if strong == "dtw" else "values" if strong else None,
    )
    items = read_items(file, hints)
    if hints.wanted == "series":
        items.warnings += class_column_warning(items.values or [])
    files = [(file, items)]
    if weak_file is not None:
        if weak is not None or noise is not None:
            raise InvalidInputError("pass only one of --weak-file, --weak and --noise")
        cheap = read_items(weak_file, Hints(encoding=encoding, decimal=decimal))
        attach_weak(items, cheap, weak_file)
        files.append((weak_file, cheap))
    budget = check_budget(
        max_strong=max_strong,
        max_strong_items=parse_amount("--max-strong-items", max_strong_items, len(items)),
        max_weak=max_weak,
        max_credits=max_credits,
    )
    check_integer("k", k, 1, len(items))

    with open_client(url, db, config, may_create=True, strong_batch=strong_batch) as client:
        kinds = {backend.name: backend.kind for backend in client.backends()}
        tiers = choose_tiers(
            items, kinds, strong=strong, weak=weak, noise=noise, metric=metric, window=window
        )
        say(f"Comparing {len(items):,} items {tiers.meaning}")
        for path, read in files:
            _announce(path, read)
        oracle = register(client, file, items, tiers)
        if budget == Budget() and tiers.kind == "embeddings":
            budget = modest_item_budget(oracle, k)
        plan = Plan.make(oracle, k, objective, budget, audited=audit)
        quote = plan.quote()
        say(
            f"Quote: at most {quote.credits:,} credits, for {quote.strong_pairs:,} strong pairs "
            f"over {quote.strong_items:,} items and {quote.weak_pairs:,} weak pairs"
        )
        if audit and plan.for_audit is None:
            say("There will be no audit: these caps leave too little for one")
        if dry_run:
            if as_json:
                print(json.dumps({"dataset": oracle.name, "quote": asdict(quote)}))
            return
        result, audited, cautions = _carry_out(plan, run, seed)
        cautions = items.warnings + cautions

    if as_json:
        extras = {"quote": asdict(quote), "warnings": cautions}
        print(json.dumps(as_document(items, result, audited) | extras))
    else:
        _print_summary(items, result, audited)
    if out is not None:
        write_labels(out, items, result)
        say(f"Wrote {out}")
    if report is not None:
        write_report(report, file.name, items, result, audited, cautions)
        say(f"Wrote {report}")


def _announce(path: Path, items: Items) -> None:
    say(f"Read {len(items):,} items from {path}" + "".join(f"; {note}" for note in items.notes))
    for warning in items.warnings:
        say(f"warning: {warning}")


def _one_character(delimiter: str | None) -> str | None:
    delimiter = "\t" if delimiter in {"tab", "\\t"} else delimiter
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InvalidInputError(f"--delimiter must be one character or 'tab', not {delimiter!r}")
    return delimiter


def _carry_out(plan: Plan, run: str, seed: int) -> tuple[Result, Audit | None, list[str]]:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ClusteringWarning)
            result, audit = plan.carry_out(run, seed)
    except (KeyboardInterrupt, WeakStrongError) as error:
        if isinstance(error, KeyboardInterrupt) or hasattr(error, "__notes__"):
            say(f"Stopped. To resume without paying twice, repeat the command with --run {run}")
        raise
    cautions = [str(w.message) for w in caught if w.category is ClusteringWarning]
    for caution in cautions:
        say(f"warning: {caution}")
    return result, audit, cautions


def _print_summary(items: Items, result: Result, audit: Audit | None) -> None:
    sizes = np.bincount(result.labels).tolist()
    rows = (
        [at, sizes[at], caption(items, center, 100)] for at, center in enumerate(result.centers)
    )
    print_table(["cluster", "items", "center"], rows)
    print()
    if audit is not None:
        (low, high), (fewest, most) = audit.cost_interval, audit.misassigned_interval
        cost = (
            f"radius at least {low:.4g}"
            if result.z is None
            else f"cost {audit.cost:.4g} ({low:.4g} to {high:.4g})"
        )
        astray = f"{audit.misassigned:.0%} of items ({fewest:.0%} to {most:.0%})"
        print(f"Audit: {cost}; {astray} have a nearer center")
    print(f"Bill:  {describe_bill(result.bill)} (run {result.run})")
