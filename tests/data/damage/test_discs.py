import numpy as np
import pytest

from wavemend.data.damage import discs


def test_an_lp_is_played_by_the_riaa_curve():
    rng = np.random.default_rng(0)
    players = (discs.draw_player(rng, shellac=False) for _ in range(9))
    player = next(player for player in players if player.equaliser[2] < 1e5)
    ideal = player._replace(tip=(1e9, 1), rumble_filter=(1e-9, 1), tone=(1e9, 0), ringings=[])
    levels = 20 * np.log10(np.abs(ideal.respond(np.array([20.0, 100, 1000, 10_000, 20_000]))))
    assert levels - levels[2] == pytest.approx([19.27, 13.09, 0, -13.73, -19.62], abs=0.02)


def test_dust_is_the_same_sound_at_any_rate():
    slow, fast = (
        discs.draw_dust(rate // 2, rate, np.random.default_rng(4), count=20)
        for rate in (48_000, 96_000)
    )
    assert np.corrcoef(slow.ravel(), fast[:, ::2].ravel())[0, 1] > 0.99


@pytest.mark.parametrize("shellac", [False, True])
def test_surface_noise_is_impulsive(shellac):
    rng = np.random.default_rng(0)
    player = discs.draw_player(rng, shellac=shellac)
    noise = discs.draw_surface_noise(44_100, 44_100, rng, player=player, shellac=shellac)
    assert noise.std() == pytest.approx(1)
    assert np.mean(noise**4) > 9  # Gaussian hiss has 3.
