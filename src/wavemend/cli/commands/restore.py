"""Find every kind of damage in a recording and repair it."""

from argparse import ArgumentParser, Namespace
from functools import partial

from wavemend.cli.console import escape, format_amount, format_count, format_unchanged
from wavemend.cli.flags import (
    add_file_flags,
    add_float_flag,
    add_labels_flag,
    add_sensitivity_flag,
    add_shared_flags,
    read_marks,
)
from wavemend.cli.restoration import Command, restore_all
from wavemend.io.times import format_time
from wavemend.restore.everything import Scope, kind_of_label, plan_restore
from wavemend.restore.gaps.run import DEFAULT_METHOD
from wavemend.restore.label_text import CLIPPING, KINDS, THUMP, join_words, names_a_thump
from wavemend.restore.results import Edit, Result
from wavemend.restore.routing import ROUTES
from wavemend.spans import Span, merge_spans

_NOUNS = {
    **{kind: (route.noun, "") for kind, route in ROUTES.items()},
    **{kind: (kind, "") for kind in KINDS},
    CLIPPING: ("clipped stretch", "clipped stretches"),
    THUMP: ("thump", ""),
}


def add_arguments(parser: ArgumentParser) -> None:
    add_file_flags(parser, recording="the damaged recording")
    parser.add_argument(
        "--skip",
        metavar="KIND",
        choices=KINDS,
        action="append",
        default=[],
        help="leave this kind of damage as it is: one of %(choices)s; may be repeated",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add_labels_flag(add, "repair only these places, from an edited scan or a report's page")
    add_sensitivity_flag(add, "for clicks, from 0 to 1 as in declick")
    add_float_flag(parser)
    add_shared_flags(parser, default_method=DEFAULT_METHOD)
    parser.epilog = (
        "--method, --checkpoint and --set choose how dropouts are filled. "
        "example: wavemend restore take.wav -o fixed.wav --report fixed.html"
    )


def run(arguments: Namespace) -> None:
    marks = read_marks(arguments)
    scope = Scope(skip=arguments.skip, sensitivity=arguments.sensitivity, marks=marks)
    command = Command(
        name="restore",
        title="Restoring",
        damage="gaps",
        plan=lambda _, settings: plan_restore(scope, settings),
        summarise=partial(summarise, scope),
        other_inputs=arguments.labels,
        as_float=arguments.float,
    )
    restore_all(command, arguments)


def summarise(scope: Scope, result: Result, *_: object) -> list[str]:
    if not result.edits:
        return [format_unchanged(_say_why_unchanged(scope), result.output)]
    by_kind: dict[str, list[Edit]] = {}
    for edit in result.edits:
        label = edit.label or ""
        kind = THUMP if names_a_thump(label) else edit.damage or kind_of_label(label)
        by_kind.setdefault(kind, []).append(edit)
    kinds = [kind for kind in _NOUNS if kind in by_kind]
    counts = [format_count(len(by_kind[kind]), *_NOUNS[kind]) for kind in kinds]
    return [
        f"Repaired {join_words(counts)}, and wrote {escape(result.output)}",
        *(f"  {_describe(kind, by_kind[kind], result.rate)}" for kind in kinds),
    ]


def _say_why_unchanged(scope: Scope) -> str:
    if scope.marks is not None:
        return "The labels leave nothing to repair"
    sought = [kind if kind == CLIPPING else f"{kind}s" for kind in KINDS if kind not in scope.skip]
    return f"Found no {join_words(sought, 'or')}"


def _describe(kind: str, edits: list[Edit], rate: int) -> str:
    """Such as "3 dropouts (70 ms in all); the lowest confidence is 0.61, at 0:01.250"."""
    places = merge_spans(Span.from_seconds(edit.start, edit.end, rate) for edit in edits)
    noun, plural = _NOUNS[kind]
    line = format_amount(len(edits), noun, places, rate, plural)
    if rated := [(edit.confidence, edit.start) for edit in edits if edit.confidence is not None]:
        confidence, start = min(rated)
        line += f"; the lowest confidence is {confidence:.2f}, at {format_time(start)}"
    return line
