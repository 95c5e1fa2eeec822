import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from wavemend.diffusion.tiles import in_waves, plan_tiles
from wavemend.spans import Span, runs


@given(st.lists(st.integers(1, 200), min_size=2, max_size=8), st.booleans(), st.integers(8, 99))
@example([200, 1], True, 16)
def test_every_gap_is_filled_once_and_every_window_has_context(lengths, starts_missing, size):
    missing = np.repeat(np.arange(len(lengths)) % 2 != starts_missing, lengths)
    total = len(missing)
    for wave in in_waves(plan_tiles(runs(missing), total, size, limit=size // 2)):
        before = missing.copy()
        for seen, filled in wave:
            assert 0 <= seen.start <= filled.start < filled.stop <= seen.stop <= max(total, size)
            assert seen.length == size >= 2 * filled.length
            assert missing[filled.start]
            assert not before[seen.slice].all()
            missing[filled.slice] = False
    assert not missing.any()


def test_neighbouring_gaps_share_a_centred_window():
    tiles = plan_tiles([Span(500, 510), Span(530, 540), Span(990, 1000)], 1000, 100, limit=50)
    assert tiles == [((470, 570), (500, 540)), ((900, 1000), (990, 1000))]


def test_separate_gaps_are_filled_at_once_and_a_long_one_in_turn():
    tiles = plan_tiles([Span(100, 110), Span(300, 450), Span(700, 710)], 1000, 100, limit=50)
    starts = [[tile.filled.start for tile in wave] for wave in in_waves(tiles)]
    assert starts == [[100, 300, 700], [350], [400]]
