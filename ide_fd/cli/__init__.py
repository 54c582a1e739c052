"""The command `ide-fd`: parsing and printing only."""

import gc
import os
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from ide_fd.cli.console import BAD_INPUT, CLOSED_PIPE, INTERRUPTED, Progress, print_result, steady_interrupts, tell
from ide_fd.cli.parser import parser
from ide_fd.cli.report import Answer, WithOrigin
from ide_fd.errors import ModelError, collected_warnings
from ide_fd.files.model_file import load_model
from ide_fd.output.plots import PICTURE_FORMATS, picture_format, save_figure
from ide_fd.output.tables import Tabular
from ide_fd.output.writing import check_writable, write_whole
from ide_fd.risk.model import sources
from ide_fd.risk.regimes import Model

__all__ = ["main"]

# Endings that promise something other than plain text, and what to do instead.
_NOT_TEXT = {
    ending: remedy
    for endings, remedy in (
        ("xlsx xlsm xlsb xls ods numbers", "end the name with .csv, which spreadsheets open"),
        (" ".join(PICTURE_FORMATS), "give this name to --plot for a picture, or end it with .csv, .json or .txt"),
        ("gif bmp tif tiff webp ps", "end the name with .csv, .json or .txt, or use --plot ruin.png for a picture"),
        ("doc docx odt rtf ppt pptx odp html htm xml", "end the name with .csv, .json or .txt"),
        ("parquet feather h5 hdf5 npy npz pkl pickle mat rds rdata sqlite db", "write .csv or .json, and convert that"),
        ("zip gz bz2 xz zst 7z tar", "write .csv or .json, and compress that"),
    )
    for ending in endings.split()
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. With no arguments it is the process's own, from `sys.argv`."""
    try:
        with steady_interrupts():
            return _run(parser().parse_args(arguments), owns_process=arguments is None)
    except ModelError as error:
        tell(f"error: {error}")
        return BAD_INPUT
    except BrokenPipeError:  # the reader has all that it wants, as `head` does
        return CLOSED_PIPE
    except KeyboardInterrupt:
        tell("interrupted")
        return INTERRUPTED


def _run(options: Namespace, owns_process: bool) -> int:
    from ide_fd.cli import commands

    _check_files(options)
    # Warnings wait for the end: there they are seen, and bad input leaves one message only.
    with collected_warnings() as messages:
        with Progress("reading", delay_in_log=5):  # loading scipy alone may take a second, which is no news for a log
            model = _loaded_for_good(options.model) if owns_process else load_model(options.model)
        _check_overwriting(options, {source.file: f"the claim file {source.file}" for source in sources(model)})
        with Progress(options.command) as progress:
            answer: Answer = getattr(commands, options.command.replace("-", "_"))(model, options, progress)
        try:
            _deliver(WithOrigin(answer.table, model), options.format, options.output)
            if options.plot and answer.status != INTERRUPTED:
                save_figure(answer.figure(), options.plot)
        finally:
            for message in dict.fromkeys(messages):
                tell(f"warning: {message}")
    if 0.5 < (target := getattr(options, "target", None) or 0) < 1:
        tell(f"hint: --target is the probability of ruin. For {100 * target:.10g}% survival, give {1 - target:.10g}")
    if answer.message:
        tell(answer.message)
    return answer.status


def _loaded_for_good(path: str) -> Model:
    """Reading a model loads scipy. Searching its objects for garbage, then and at the exit, takes a tenth of a run."""
    gc.disable()
    try:
        return load_model(path)
    finally:
        gc.freeze()
        gc.enable()


def _deliver(table: Tabular, form: str | None, output: str | None) -> None:
    writers = {"csv": table.to_csv, "json": table.to_json}
    form = form or (output or "").rpartition(".")[2].lower()
    text = writers[form]() if form in writers else f"{table}\n"
    if output is None:
        print_result(text)
    else:
        write_whole(output, text)


def _check_files(options: Namespace) -> None:
    """Refuse now what would fail, or do harm, after the work is done."""
    if options.plot is not None:
        picture_format(options.plot)
    for path in (options.output, options.plot):
        if path is not None:
            check_writable(path)
    _check_overwriting(options, {options.model: "the model file"})
    if remedy := _NOT_TEXT.get(ending := Path(options.output or "").suffix[1:].lower()):
        raise ModelError(f"--output {options.output} would hold plain text, not the format .{ending}: {remedy}")


def _check_overwriting(options: Namespace, taken: dict[str, str]) -> None:
    """Refuse an output that is one of the files in `taken`, which says what each is."""
    for flag, path in (("--output", options.output), ("--plot", options.plot)):
        if path is None:
            continue
        for other, use in taken.items():
            # Only the file system knows of hard links, and of names that differ in case alone.
            both_exist = Path(path).is_file() and Path(other).is_file()
            if Path(path).samefile(other) if both_exist else os.path.realpath(path) == os.path.realpath(other):
                raise ModelError(f"{flag} {path} would overwrite {use}: give another name")
        taken[path] = f"the file of {flag}"
