import numpy as np
import pytest
from omegaconf import OmegaConf

from wavemend.errors import WavemendError
from wavemend.methods.registry import load_method, method_config
from wavemend.resources import CONF_DIR


def test_text_takes_the_type_of_the_default():
    method = load_method("janssen", order="512", rounds=3)
    assert (method.order, method.context, method.rounds) == (512, 4096, 3)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("jansen", {}, "no method 'jansen'; choose from .*janssen"),
        ("../train", {}, "no method"),
        ("lpc", {"ordre": 3}, "no option 'ordre'; it has order, context"),
        ("lpc", {"_target_": "os.getcwd"}, "no option"),
        ("lpc", {"order": "high"}, "order must be a whole number, not 'high'"),
        ("lpc", {"order": "-1"}, "order must be a number above zero"),
        ("diffusion", {"sampler": "quickest"}, "no sampler 'quickest'"),
        ("diffusion", {"sampler.stairs": 3}, "sampler has no option 'stairs'"),
    ],
)
def test_mistakes_are_named(name, options, cause):
    with pytest.raises(WavemendError, match=cause):
        load_method(name, **options)


def test_the_residual_of_sinusoidal_keeps_the_defaults_of_multiband_lsar():
    whole, part = (
        OmegaConf.load(CONF_DIR / "method" / f"{name}.yaml")
        for name in ("sinusoidal", "multiband_lsar")
    )
    assert whole.residual == part


def test_a_method_takes_the_options_of_one_that_it_names():
    social, hybrid = method_config("social"), method_config("hybrid", iterations="7")
    assert (hybrid["iterations"], hybrid["stop_db"]) == (7, social["stop_db"])
    assert hybrid["_target_"] != social["_target_"]


def test_null_clears_a_group_and_an_array_passes_through():
    assert method_config("diffusion", conditional="null")["conditional"] is None
    windows = np.array([46.0, 93.0])
    assert method_config("social", window_ms=windows)["window_ms"] is windows
