"""What to cut out: the stretches that the user marked, or else the silences whose sides join."""

from wavemend.detect.dropouts.joins import weigh_join
from wavemend.detect.dropouts.silences import find_silences
from wavemend.detect.dropouts.stalls import LIKELY, find_stalls
from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.progress import OnProgress
from wavemend.restore.engine.progress import split_progress
from wavemend.restore.gaps.locate import Marking
from wavemend.restore.label_text import INSERTED_SILENCE, names_inserted_silence
from wavemend.restore.marks import place_marks
from wavemend.restore.results import name_places
from wavemend.restore.step import Located
from wavemend.spans import Region, Regions, Span, find_overlapping

_BROKEN = -8.0  # nats of evidence, which no true join falls to
_ALL_CHANNELS = "a cut takes every channel, or they would fall out of step"


def locate(
    marking: Marking, signal: Signal, lost: Regions, on_progress: OnProgress
) -> Located[Regions]:
    if marking.channels is not None and set(marking.channels) != set(range(signal.channels)):
        raise WavemendError(f"{_ALL_CHANNELS}; choose no channel for what was inserted")
    if marking.marks is None:
        cuts, warnings = _search(marking, signal, on_progress)
    else:
        cuts, warnings = _place(marking, signal)
    return Located(found=cuts, is_damaged=bool(cuts), warnings=warnings)


def _search(marking: Marking, signal: Signal, on_progress: OnProgress) -> tuple[Regions, list[str]]:
    if marking.pad_ms:
        raise WavemendError(
            "inserted silence is found to the sample, and padding would cut sound; leave it out"
        )
    reading, weighing = split_progress(on_progress, 1, 1)
    silences = find_silences(signal, reading)
    stalls = find_stalls(signal, silences.shared, LIKELY, weighing)
    channels = tuple(range(signal.channels))
    cuts = Regions(Region(span, channels, label=INSERTED_SILENCE) for span in stalls)
    left = [run.start / signal.rate for run in silences.cut if not find_overlapping(stalls, run)]
    warning = (
        "silence was left, as its sides do not clearly join; if it is a dropout, a plain repair "
        "fills it, and if it was inserted, mark it"
    )
    return cuts, [f"at {name_places(left)}: {warning}"] if left else []


def _place(marking: Marking, signal: Signal) -> tuple[Regions, list[str]]:
    marked, warnings = place_marks(marking.marks or (), signal)
    pad = round(marking.pad_ms * signal.rate / 1000)
    regions = [*marked, *marking.regions]
    covered = [
        Regions(region for region in regions if channel in region.channels).stretches
        for channel in range(signal.channels)
    ]
    if any(stretches != covered[0] for stretches in covered):
        raise WavemendError(f"{_ALL_CHANNELS}; mark what was inserted in all of them")
    # What a scan found is right to the sample, and the padding is meant for its other labels.
    cuts = Regions(
        cut._replace(span=cut.span.widened(pad, signal.frames))
        if not names_inserted_silence(cut.label)
        else cut
        for cut in regions
    )
    if cuts.stretches == [Span(0, signal.frames)]:
        raise WavemendError("no audio would be left; mark only what was inserted")
    if rough := [cut.start / signal.rate for cut in cuts.stretches if _is_rough(signal, cut)]:
        warnings.append(
            f"at {name_places(rough)}: the two sides of the cut do not join, so it may click; "
            "check the mark's edges, or run wavemend declick on the output"
        )
    return cuts, warnings


def _is_rough(signal: Signal, cut: Span) -> bool:
    join = weigh_join(signal, cut, may_keep=False, least=float("inf"))
    return join is not None and join.evidence < _BROKEN
