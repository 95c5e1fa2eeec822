"""The flags that subcommands share."""

from argparse import Action, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from wavemend.cli.console import show_warnings
from wavemend.cli.pipes import PIPE
from wavemend.cli.shards import parse_shard
from wavemend.errors import WavemendError
from wavemend.io.labels.files import read_labels
from wavemend.io.times import Mark, parse_range
from wavemend.resources import conf_options
from wavemend.restore.clicks.locate import DEFAULT_SENSITIVITY
from wavemend.restore.settings import DEFAULT_SEED, Settings


class _DefaultMethod(str):
    """A method's name that the user did not type."""


class _StoreCheckpoint(Action):
    def __call__(self, parser: Any, namespace: Namespace, value: Any, flag: Any = None) -> None:
        namespace.checkpoint = value
        if isinstance(namespace.method, _DefaultMethod):
            namespace.method = "diffusion"


def named_path(text: str) -> Path:
    """`Path` would take the empty text of an unset shell variable for the current folder."""
    if not text:
        raise ArgumentTypeError("the name is empty; give a file or a folder")
    return Path(text)


def path_or_pipe(text: str) -> Path:
    return PIPE if text == "-" else named_path(text)


def counted_from_one(text: str) -> int:
    """The number of a channel or a track, as Python counts it."""
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"give its number, counted from 1, not {text!r}")
    return int(text) - 1


def add_track_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--track",
        metavar="N",
        type=counted_from_one,
        help="which of a video's sound tracks to take, counted from 1 (default: the first)",
    )


def add_file_flags(parser: ArgumentParser, *, recording: str) -> None:
    """For a subcommand that `restore_all` runs. `recording` describes its input."""
    add = parser.add_argument
    add(
        "input",
        metavar="IN",
        type=path_or_pipe,
        help=f"{recording}: audio, video, a folder of them, or - for standard input",
    )
    add(
        "-o",
        "--output",
        metavar="OUT",
        type=path_or_pipe,
        required=True,
        help="the file to write, the folder if IN is one, or - for WAV on standard output",
    )
    add_track_flag(parser)
    add_keep_flag(parser)
    add_folder_flags(parser, finished="whose output exists")


def add_folder_flags(parser: ArgumentParser, *, finished: str) -> None:
    add = parser.add_argument_group("for a folder").add_argument
    add("--skip-existing", action="store_true", help=f"pass over an input {finished}")
    add("--jobs", metavar="N", type=_jobs, default=1, help="work on N files at once")
    add(
        "--shard",
        metavar="I/N",
        type=parse_shard,
        help="do only part I of N, counted from 1; give all shards the same --report",
    )


def _jobs(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"give a whole number from 1 up, not {text!r}")
    return int(text)


def add_keep_flag(parser: ArgumentParser) -> None:
    about = "write only these repairs, as saved by the page of --report; the rest stay as they were"
    parser.add_argument("--keep", metavar="FILE", type=named_path, help=about)


def add_output_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--report", metavar="FILE", type=Path, help="write a report, as .html or .json")
    add("--force", action="store_true", help="replace an output that already exists")
    add("--quiet", action="store_true", help="print no progress and no summary")


def add_shared_flags(parser: ArgumentParser, *, default_method: str) -> None:
    add = parser.add_argument
    add(
        "--method",
        metavar="NAME",
        choices=conf_options("method"),
        default=_DefaultMethod(default_method),
        help="one of %(choices)s (default: %(default)s)",
    )
    add(
        "--checkpoint",
        metavar="MODEL",
        action=_StoreCheckpoint,
        help="a model's file, or musicnet or maestro for the published weights; "
        "makes diffusion the default method",
    )
    add(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change an option of the method; may be repeated",
    )
    add(
        "--seed",
        metavar="N",
        type=int,
        default=DEFAULT_SEED,
        help="for methods that draw random numbers (default: %(default)s)",
    )
    add("--device", help="cpu, cuda, cuda:N, or auto for a GPU if there is one (default: cpu)")
    add(
        "--removed",
        metavar="FILE",
        type=path_or_pipe,
        help="write the input minus the output, as a float .wav",
    )
    add_output_flags(parser)


def add_labels_flag(add: Callable[..., object], about: str) -> None:
    add("--labels", metavar="FILE", type=Path, action="append", default=[], help=about)


def add_sensitivity_flag(add: Callable[..., object], about: str) -> None:
    about += " (default: %(default)s)"
    add("--sensitivity", metavar="S", type=float, default=DEFAULT_SENSITIVITY, help=about)


def add_float_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--float",
        action="store_true",
        help="write float samples, so that the recording need not be lowered to fit its peaks",
    )


def read_marks(
    arguments: Namespace, ranges: Sequence[str] = (), flag: str = "gap"
) -> list[Mark] | None:
    """Those of --`flag` and --labels; None if neither is given, and the damage is to be found."""
    if not ranges and not arguments.labels:
        return None
    if arguments.input.is_dir():
        raise WavemendError(
            f"marks belong to one recording, and {arguments.input} is a folder; "
            f"name a file, or leave out --{flag} and --labels to have the damage found"
        )
    marks = [parse_range(text, flag) for text in ranges]
    for labels in map(read_labels, arguments.labels):
        marks += labels.marks
        show_warnings(labels.warnings)
    return marks


def read_kept(arguments: Namespace) -> list[Mark] | None:
    if not arguments.keep:
        return None
    labels = read_labels(arguments.keep)
    show_warnings(labels.warnings)
    return labels.marks


def use_default_method(arguments: Namespace, method: str) -> None:
    """Make `method` the one to run, unless the user named another."""
    if isinstance(arguments.method, _DefaultMethod):
        arguments.method = _DefaultMethod(method)


def read_settings(arguments: Namespace) -> Settings:
    options = dict(map(_option, arguments.set))
    if arguments.checkpoint is not None:
        options["checkpoint"] = arguments.checkpoint
    if effort := getattr(arguments, "effort", None):
        options["effort"] = effort
    return Settings(
        method=str(arguments.method),
        options=options,
        references=tuple(getattr(arguments, "reference", ())),
        seed=arguments.seed,
        device=arguments.device,
    )


def _option(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not key or not equals:
        raise WavemendError(f"--set takes KEY=VALUE, not {text!r}")
    return key, value
