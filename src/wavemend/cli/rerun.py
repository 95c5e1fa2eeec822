"""The command that applies a review: this run's own, for one recording and with --keep."""

from argparse import Action, ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wavemend.cli.exit_status import Parser
from wavemend.cli.listing import name_output
from wavemend.io.stand_ins import is_stand_in

# These say which files to read and write, and not how to restore them.
_LEFT_OUT = {
    *("input", "output", "report", "removed", "keep"),
    *("force", "skip_existing", "quiet", "jobs", "shard"),
}


class SubcommandParser(Parser):
    """Also gives `choices`: the words that decide the result, as typed, with operands first."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        arguments, unknown = super().parse_known_args(args, namespace)
        arguments.choices = [] if unknown else _list_choices(self, args)
        return arguments, unknown


def _list_choices(parser: ArgumentParser, words: Sequence[str]) -> list[str]:
    operands: list[str] = []
    flags: list[str] = []

    class Note(Action):
        def __call__(self, _: Any, __: Any, values: Any, flag: str | None = None) -> None:
            texts = [values] if isinstance(values, str) else values
            if self.dest in _LEFT_OUT:
                return
            if not flag:
                operands.extend(text if text == "-" else _as_operand(Path(text)) for text in texts)
                return
            flags.extend([] if texts else [flag])
            for text in texts:
                flags.extend([f"{flag}={text}"] if text.startswith("-") else [flag, text])

    # The same grammar without the conversions, which cannot be turned back into text.
    mirror = ArgumentParser(add_help=False, allow_abbrev=False)
    for action in parser._actions:
        names: dict[str, Any] = {"dest": action.dest} if action.option_strings else {}
        mirror.add_argument(
            *action.option_strings or [action.dest], nargs=action.nargs, action=Note, **names
        )
    mirror.parse_args(words)
    return [*operands, *flags]


def repeat_command(name: str, arguments: Namespace, source: Path, output: Path) -> list[str]:
    """Its words, but for the last, which is the file of labels."""
    if is_stand_in(output):
        output = _name_result(source, "reviewed")
    reviewed = output.with_stem(f"{output.stem.removesuffix('-reviewed')}-reviewed")
    if reviewed in (arguments.output, source):
        reviewed = reviewed.with_stem(f"{reviewed.stem}-again")
    files = _as_operand(source), _as_operand(reviewed)
    return ["wavemend", name, files[0], *arguments.choices, "-o", files[1], "--keep"]


def restore_command(source: Path, track: int | None) -> list[str]:
    """The same for a scan, whose labels say where the damage is."""
    output = _name_result(source, "restored")
    flags = [*(() if track is None else ("--track", str(track + 1))), "--labels"]
    return ["wavemend", "restore", _as_operand(source), "-o", _as_operand(output), *flags]


def _name_result(source: Path, done: str) -> Path:
    return name_output(Path("piped") if is_stand_in(source) else source, done)


def _as_operand(path: Path) -> str:
    if is_stand_in(path):
        return "-"
    return f"./{path}" if str(path).startswith("-") else str(path)
