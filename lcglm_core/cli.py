"""The `lcglm` command. Exit status: 0 done, 2 bad input and nothing written, 3 not converged."""

import argparse
import io
import os
import runpy
import sys
import threading
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from lcglm_core.core.messages import InputError, Progress, counted, listed, part_of
from lcglm_core.core.results import Result
from lcglm_core.core.study import Study
from lcglm_core.fitting import estimate
from lcglm_core.io.export import FORMATS, file_tags, result_files, write_results
from lcglm_core.io.study_file import load_study
from lcglm_core.io.writers.summary import warnings_of
from lcglm_core.network.forecast.result import ForecastResult
from lcglm_core.scenarios.forecasts import sentence

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130
_PATIENCE = 2.0
"""Seconds before progress is first shown."""


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        # A console that is not UTF-8 must not turn a zone's name into a crash.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = _parser()
    options, others = parser.parse_known_args(arguments)
    if options.command == "app":
        return _app(options, others)
    if others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    meter = _Meter(options.quiet)
    try:
        return options.run(options, meter)
    except InputError as error:
        meter.say(str(error))
    except OSError as error:
        meter.say(
            f"{error.filename2 or error.filename or options.out} could not be used: {error.strerror}. "
            "Close it if another program has it open, or choose another place."
        )
    except MemoryError:
        meter.say("The computer ran out of memory. Close other programs, or merge zones.")
    except KeyboardInterrupt:
        meter.say("Stopped.")
        return INTERRUPTED
    finally:
        meter.stop()
    return BAD_INPUT


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lcglm",
        description="Estimate origin-destination demand, with intervals.",
        epilog="Exit status: 0 fitted; 2 bad input, nothing written; 3 not converged, results marked so.",
    )
    parser.add_argument("--version", action="version", version=f"LCGLM {version('lcglm')}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, about: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=about, description=f"{about[0].upper()}{about[1:]}.")

    app = command("app", "open the dashboard; other options are passed on to Streamlit")
    app.add_argument("--port", type=int, help="the port to listen on (default: the first free one from 8501)")
    app.add_argument("--no-browser", action="store_true", help="do not open a browser")
    fit = command("fit", "fit a study and write its results")
    report = command("report", "fit a study and write its report as one HTML file")
    for each, run in ((fit, _fit), (report, _report)):
        each.add_argument(
            "study", type=Path, metavar="STUDY", help="a study file (.toml) or a saved study (.lcglm)"
        )
        which = each.add_mutually_exclusive_group()
        which.add_argument("--scenario", metavar="NAME", help="use the settings of a saved scenario")
        if each is fit:
            about = "also fit or forecast every saved scenario, each into a folder of its own"
            which.add_argument("--all-scenarios", action="store_true", help=about)
        each.add_argument("--quiet", "-q", action="store_true", help="print only warnings and errors")
        each.set_defaults(run=run)
    fit.add_argument("--out", type=Path, metavar="DIR", required=True, help="the folder for the results")
    fit.add_argument(
        "--format",
        action="extend",
        type=lambda text: [key.strip().lower() for key in text.split(",")],
        help="csv (the default), xlsx, omx, visum, sumo, geojson or zip; several may be given, as in csv,omx",
    )
    report.add_argument("--out", type=Path, metavar="FILE.html", required=True, help="the file to write")
    report.add_argument(
        "--period", help='the date and period to show, such as "2022-10-10 08-09" (default: the first)'
    )
    return parser


class _Meter:
    """Shows the latest progress once work has taken a while: on one line in a terminal, else in a few."""

    def __init__(self, quiet: bool) -> None:
        self.quiet, self.line = quiet, ""
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)
        self._thread.start()

    def __call__(self, done: float, doing: str) -> None:
        self.line = f"{done:4.0%} {doing}"[:78]

    def _show(self) -> None:
        live, shown, wait = sys.stderr.isatty(), "", _PATIENCE
        while not self._ended.wait(wait) and not self.quiet:
            line, wait = self.line, 0.2 if live else 3.0
            if live:
                print(f"\r{line:<{len(shown)}}", end="", file=sys.stderr, flush=True)
            elif line != shown:
                # Standard error is kept for the one message that a script may want to show.
                print(line, flush=True)
            shown = line
        if live and shown:
            print(f"\r{'':<{len(shown)}}\r", end="", file=sys.stderr, flush=True)

    def stop(self) -> None:
        self._ended.set()
        self._thread.join()

    def say(self, message: str, *, urgent: bool = True) -> None:
        """End the progress. Errors and warnings go to standard error, and the rest to standard output."""
        self.stop()
        if urgent or not self.quiet:
            print(message, file=sys.stderr if urgent else sys.stdout, flush=True)


def _load(options: argparse.Namespace, meter: _Meter) -> Study:
    meter(0.0, "Reading the study")
    study = load_study(options.study)
    if options.scenario is None:
        return study
    if options.scenario not in study.scenarios:
        others = f"It has {listed(study.scenarios, 20)}." if study.scenarios else "It has none."
        raise InputError(f'{options.study.name} has no scenario "{options.scenario}". {others}')
    return replace(study, model=study.scenarios[options.scenario])


def _estimate(study: Study, progress: Progress) -> Result:
    try:
        return estimate(study, progress=progress)
    except InputError as refusal:
        # Nothing is written, so this is the only place for a warning that may hold the cause.
        doubts = [finding.message for finding in study.findings if finding.level == "warning"]
        if not doubts:
            raise
        raise InputError(f"{refusal} This may bear on it: {' '.join(doubts[:3])}") from None


def _fit(options: argparse.Namespace, meter: _Meter) -> int:
    formats = options.format or ["csv"]
    if unknown := [key for key in formats if key not in FORMATS]:
        raise InputError(f'There is no format "{unknown[0]}". The formats are {listed(FORMATS)}.')
    if options.out.is_file():
        raise InputError(f"{options.out} is a file. Give --out a folder.")
    study = _load(options, meter)
    scenarios = study.scenarios if options.all_scenarios else {}
    fits = len(scenarios) + 1
    steps = [part_of(meter, k / fits, (k + 1) / fits) for k in range(fits)]
    results = {options.out: _estimate(study, steps[0])}
    # Every scenario is fitted before any is written, so that bad input in one leaves nothing behind.
    for (name, model), tag, step in zip(
        scenarios.items(), file_tags(list(scenarios)), steps[1:], strict=True
    ):
        try:
            result = _estimate(replace(study, model=model, name=f"{study.name}, {name}"), step)
        except InputError as refusal:
            raise InputError(f'In the scenario "{name}": {refusal}') from None
        results[options.out / f"scenario{tag}"] = result
    written = {folder: write_results(one, folder, formats, progress=meter) for folder, one in results.items()}
    said: set[str] = set()
    for folder, result in results.items():
        if stale := [path.name for path in result_files(folder) if path not in written[folder]]:
            meter.say(f"Warning: {folder} also holds {listed(stale)}, perhaps from an earlier run.")
        _conclude(
            result, meter, f"Wrote {listed((path.name for path in written[folder]), 12)} in {folder}", said
        )
    return 0 if all(result.converged for result in results.values()) else NOT_CONVERGED


def _report(options: argparse.Namespace, meter: _Meter) -> int:
    # Imported here because its figures are slow to load.
    from lcglm_core.report.html import render_report

    if options.out.is_dir() or options.out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{options.out} is not an HTML file's name. Give --out one, such as report.html.")
    result = _estimate(_load(options, meter), meter)
    labels = [period.label for period in result.periods]
    if options.period not in (None, *labels):
        raise InputError(
            f'{options.study.name} has no period "{options.period}". It has {listed(labels, 20)}.'
        )
    html = render_report(result, labels.index(options.period or labels[0]), progress=meter)
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.write_bytes(html.encode())
    _conclude(result, meter, f"Wrote {options.out}", set())
    return 0 if result.converged else NOT_CONVERGED


def _conclude(result: Result, meter: _Meter, wrote: str, said: set[str]) -> None:
    """`said` gathers the notes and warnings, which scenarios do not repeat."""
    notes = [f"Note: {finding.message}" for finding in result.study.findings if finding.level == "note"]
    for message in (*notes, *(f"Warning: {warning}" for warning in warnings_of(result))):
        if message not in said:
            meter.say(message, urgent=message not in notes)
        said.add(message)
    outcome = "converged" if result.converged else "DID NOT CONVERGE"
    meter.say(
        f"{result.study.name}: {outcome} in {counted(result.iterations, 'iteration')}. "
        f"Pearson's X2 is {result.pearson:,.2f} on {round(result.df, 1):,g} degrees of freedom.",
        urgent=not result.converged,
    )
    if isinstance(result, ForecastResult):
        for number, period in enumerate(result.periods):
            meter.say(f"{period.label}: " * any(period) + sentence(result, number), urgent=False)
    meter.say(wrote, urgent=False)


def _app(options: argparse.Namespace, others: list[str]) -> int:
    """Hand this process over to Streamlit, which finds its settings in the folder beside the script."""
    package = Path(__file__).resolve().parent
    script = next(
        path for path in (package / "_dashboard/app.py", package.parent / "app.py") if path.is_file()
    )
    flags = [f"--server.port={options.port}"] * (options.port is not None)
    flags += ["--server.headless=true"] * options.no_browser
    sys.argv = ["streamlit", "run", os.fspath(script), *flags, *others]
    runpy.run_module("streamlit", run_name="__main__")
    return 0


if __name__ == "__main__":
    sys.exit(main())
