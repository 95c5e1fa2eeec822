"""Fill the dropouts and splices in a recording, or the gaps that you mark, and keep the rest."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

from wavemend.cli.console import (
    escape,
    format_amount,
    format_length_change,
    format_unchanged,
    show_warnings,
)
from wavemend.cli.flags import (
    add_file_flags,
    add_labels_flag,
    add_shared_flags,
    counted_from_one,
    read_marks,
    use_default_method,
)
from wavemend.cli.restoration import Command, restore_all
from wavemend.errors import WavemendError
from wavemend.io.frequencies import parse_band
from wavemend.io.labels.regions import read_regions
from wavemend.io.times import format_length, format_time
from wavemend.restore.gaps.locate import Marking
from wavemend.restore.gaps.run import DEFAULT_METHOD
from wavemend.restore.label_text import GAP_KINDS, INSERTED, channel_words, first_word, join_words
from wavemend.restore.results import Edit, Result
from wavemend.restore.routing import DEFAULT_DAMAGE, ROUTES, plan_repair
from wavemend.restore.settings import Settings
from wavemend.restore.step import Step
from wavemend.spans import Regions, merge_spans

# So that the summary fits a terminal.
_MOST_EDITS, _MOST_LABEL_CHARACTERS = 20, 50


def add_arguments(parser: ArgumentParser) -> None:
    add_file_flags(parser, recording="the damaged recording")
    _add_marking_flags(parser)
    add = parser.add_argument
    add(
        "--effort",
        choices=("fast", "normal", "best"),
        help="how much time auto spends on each gap (default: normal)",
    )
    add(
        "--reference",
        metavar="FILE",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        help="other recordings to borrow from, such as another take",
    )
    add_shared_flags(parser, default_method=DEFAULT_METHOD)
    parser.epilog = "example: wavemend repair take.wav -o fixed.wav --report fixed.html"


def _add_marking_flags(parser: ArgumentParser) -> None:
    about = "Without --gap, --labels or --regions, dropouts and splices are searched for."
    add = parser.add_argument_group("where to repair", about).add_argument
    add(
        "--gap",
        metavar="START-END",
        action="append",
        default=[],
        help="a stretch to fill, in seconds or m:ss.sss; may be repeated",
    )
    add_labels_flag(add, "gaps from scan, Audacity, REAPER, Audition, Sonic Visualiser or a table")
    add("--regions", action="store_true", help="fill the regions that are stored in the WAV file")
    kinds = "; ".join(f"{kind}: {route.about}" for kind, route in ROUTES.items())
    add(
        "--damage",
        metavar="KIND",
        choices=ROUTES,
        default=DEFAULT_DAMAGE,
        help=f"what happened there, unless a label starts with another of these words. {kinds} "
        "(default: %(default)s)",
    )
    add(
        "--band",
        metavar="LOW-HIGH",
        help="change only these frequencies, in Hz, such as 2700-3500, 0-200 or 8000-",
    )
    add(
        "--pad-ms",
        metavar="MS",
        type=float,
        default=Marking.pad_ms,
        help="widen every gap by this much on each side",
    )
    add(
        "--channel",
        metavar="N",
        type=counted_from_one,
        action="append",
        help="repair only this channel, counted from 1; may be repeated",
    )


def run(arguments: Namespace) -> None:
    route = ROUTES[arguments.damage]
    use_default_method(arguments, route.method)
    _require_gaps_for_filling_flags(arguments)
    band = None if arguments.band is None else parse_band(arguments.band)
    marks = read_marks(arguments, arguments.gap)
    marking = Marking(marks=marks, pad_ms=arguments.pad_ms, channels=arguments.channel)
    were_found = marks is None and not arguments.regions
    methods: dict[str, str] = {}  # by kind, for the file in hand: each has its own regions

    def plan(source: Path, settings: Settings) -> list[Step[Regions]]:
        own = _add_regions(marking, source) if arguments.regions else marking
        steps = plan_repair(own, settings, damage=arguments.damage, band=band)
        methods.clear()
        methods.update({kind: step.settings.method_name for kind, step in steps.items()})
        return list(steps.values())

    command = Command(
        name="repair",
        title="Repairing",
        damage=route.handles,
        plan=plan,
        summarise=lambda result, *found: summarise(methods, result, *found, were_found=were_found),
        other_inputs=[*arguments.labels, *arguments.reference],
    )
    restore_all(command, arguments)


def summarise(
    methods: Mapping[str, str], result: Result, *found: Regions, were_found: bool
) -> list[str]:
    """`methods` names the method of each kind of damage, in the order of `found`."""
    if not result.edits:
        nothing = "No dropouts were found" if were_found else "No gap is marked"
        if were_found and INSERTED in methods:
            nothing = "No inserted silence was found"
        return [format_unchanged(nothing, result.output)]
    deeds: list[str] = []
    for (kind, method), regions in zip(methods.items(), found, strict=True):
        did, noun = ROUTES[kind].did, ROUTES[kind].noun
        if stretches := regions.stretches:
            amount = format_amount(len(stretches), noun, stretches, result.rate)
            if were_found and kind == DEFAULT_DAMAGE:
                did, amount = "Found and repaired", _count_found(regions, result.rate)
            means = f" with {method}" if ROUTES[kind].handles else ""
            deeds.append(f"{did.lower() if deeds else did} {amount}{means}")
    summary = join_words([*deeds, f"wrote {escape(result.output)}"])
    if result.length_change:
        summary += f"; {format_length_change(result.length_change, result.rate)}"
    return [summary, *_list_by_confidence(result.edits)]


def _count_found(regions: Regions, rate: int) -> str:
    amounts = []
    for kind in GAP_KINDS:
        spans = merge_spans(gap.span for gap in regions.all if first_word(gap.label) == kind)
        amounts += [format_amount(len(spans), kind, spans, rate)] if spans else []
    return join_words(amounts)


def _require_gaps_for_filling_flags(arguments: Namespace) -> None:
    for flag in ("effort", "reference", "checkpoint"):
        if getattr(arguments, flag) and arguments.damage != DEFAULT_DAMAGE:
            raise WavemendError(
                f"--{flag} is for filling what is lost, and --damage {arguments.damage} fills "
                "nothing; leave out one of them"
            )


def _add_regions(marking: Marking, source: Path) -> Marking:
    regions = read_regions(source)
    show_warnings(regions.warnings)
    return replace(marking, marks=[*(marking.marks or ()), *regions.marks])


def _list_by_confidence(edits: Sequence[Edit]) -> list[str]:
    rated = sorted(
        (edit for edit in edits if edit.confidence is not None), key=attrgetter("confidence")
    )
    lines = ["Confidence, from 0 to 1, lowest first:"] if rated else []
    channels_differ = len({edit.channels for edit in edits}) > 1
    for edit in rated[:_MOST_EDITS]:
        where = f", in {channel_words(edit.channels)}" if channels_differ else ""
        place = f"{format_time(edit.start)}  {format_length(edit.end - edit.start):>9}"
        where += f", {edit.band}" if edit.band else ""
        label = f"  [{edit.label[:_MOST_LABEL_CHARACTERS]}]" if edit.label else ""
        lines.append(escape(f"  {edit.confidence:.2f}  {place}  {edit.method}{where}{label}"))
    if rest := rated[_MOST_EDITS:]:
        lines.append(f"  and {len(rest):,} more at {rest[0].confidence:.2f} or above")
    return lines
