import math

import pytest
import torch
from tiny_diffusion import GaussianPrior

from wavemend.diffusion.guidance import add_guidance, make_consistent
from wavemend.diffusion.operators import Gaps
from wavemend.diffusion.sampler import Heun, Multistep
from wavemend.diffusion.schedule import noise_level
from wavemend.errors import WavemendError
from wavemend.methods.registry import load_method

PAPER = {
    "steps": 70,
    "sigma_max": 1.0,
    "sigma_min": 1e-4,
    "rho": 13.0,
    "churn": 10.0,
    "guidance": 0,
}


def seeded(seed=0):
    return torch.Generator().manual_seed(seed)


def draw(sampler, denoise, like, on_step=None):
    generator = seeded()

    def noise():
        return torch.randn(like.shape, generator=generator).to(like)

    return sampler(denoise, torch.zeros_like(like), noise, on_step)


def test_the_schedule_is_even_in_the_root_of_sigma():
    levels = noise_level(torch.tensor([0, 0.5, 1]), sigma_max=9, sigma_min=1, rho=2)
    assert levels.tolist() == [9, 4, 1]


@pytest.mark.parametrize(("solver", "evaluations"), [(Heun, 139), (Multistep, 70)])
def test_evaluations_are_counted_and_each_step_is_reported(solver, evaluations):
    calls, steps, sampler = [], [], solver(**PAPER)
    draw(sampler, lambda x, s: calls.append(s) or x, torch.zeros(1, 2), lambda: steps.append(1))
    assert len(calls) == sampler.evaluations == evaluations
    assert len(steps) == 70


@pytest.mark.parametrize("solver", [Heun, Multistep])
def test_the_ode_is_solved_to_second_order(solver):
    # For white Gaussian data of deviation s, x(σ) is proportional to √(s² + σ²).
    exact = torch.randn(1, 8, generator=seeded()).double() * 0.1 / math.hypot(0.1, 1)

    def error(steps):
        sampler = solver(**PAPER | {"steps": steps, "churn": 0})
        return (draw(sampler, lambda x, s: x * 0.01 / (0.01 + s**2), exact) - exact).norm()

    assert error(40) / error(80) == pytest.approx(4, rel=0.1)


@pytest.fixture(scope="module")
def problem():
    """A Gaussian prior, one draw with a gap, and the gap's posterior mean and covariance."""
    prior = GaussianPrior(length=64, centre=1000, width=200)
    prior.power += 1e-4
    covariance = prior.covariance()
    clean = torch.linalg.cholesky(covariance) @ torch.randn(64, generator=seeded(1)).double()
    gap = (torch.arange(64) >= 26) & (torch.arange(64) < 38)
    gain = covariance[gap][:, ~gap] @ covariance[~gap][:, ~gap].inverse()
    posterior = covariance[gap][:, gap] - gain @ covariance[~gap][:, gap]
    return prior, clean.masked_fill(gap, 0), gap, gain @ clean[~gap], posterior


def relative_error(value, truth):
    return (value - truth).norm() / truth.norm()


@pytest.mark.parametrize("sampler", [Heun(**PAPER), Multistep(**PAPER | {"churn": 1.0})])
def test_unconditional_samples_have_the_priors_covariance(problem, sampler):
    prior = problem[0]
    samples = draw(sampler, prior, torch.zeros(2000, 64))
    assert relative_error(samples.T.cov(), prior.covariance()) < 0.12


def test_the_exact_conditional_denoiser_gives_the_exact_posterior(problem):
    *_, mean, covariance = problem

    def denoise(noisy, sigma):
        noise = sigma[0] ** 2 * torch.eye(len(mean))
        return mean + (noisy - mean) @ torch.linalg.solve(covariance + noise, covariance)

    samples = draw(Heun(**PAPER), denoise, mean.expand(4000, -1))
    assert relative_error(samples.mean(0), mean) < 0.05
    assert relative_error(samples.T.cov(), covariance) < 0.07


def test_guidance_brings_samples_closer_to_the_posterior_than_consistency_alone(problem):
    prior, observed, gap, mean, covariance = problem
    observed = observed.expand(500, -1)

    def fills(strength):
        residual = Gaps(observed, gap, fade=0).residual
        denoise = make_consistent(add_guidance(prior, residual, strength=strength), residual)
        samples = draw(Heun(**PAPER), denoise, observed)
        torch.testing.assert_close(samples[:, ~gap], observed[:, ~gap])
        return samples[:, gap]

    # Guidance only approximates the posterior, so it is held to being an improvement.
    with_guidance, without = fills(0.25), fills(0)
    assert relative_error(with_guidance.mean(0), mean) < relative_error(without.mean(0), mean) < 1
    assert relative_error(with_guidance.T.cov(), covariance) < relative_error(
        without.T.cov(), covariance
    )


def test_the_fast_preset_restores_a_gaussian_as_well_as_the_papers():
    prior = GaussianPrior(length=256, centre=600, width=150)
    prior.power += 1e-5
    white = torch.randn(256, 100, generator=seeded(1)).double()
    clean = (torch.linalg.cholesky(prior.covariance()) @ white).T.float()
    gap = (torch.arange(256) - 128).abs() < 10
    residual = Gaps(clean * ~gap, gap, fade=0).residual

    def gap_sdr(preset):
        sampler = load_method("diffusion", checkpoint=prior, sampler=preset).zero_shot.sampler
        denoise = make_consistent(
            add_guidance(prior, residual, strength=sampler.guidance), residual
        )
        return -20 * relative_error(draw(sampler, denoise, clean)[:, gap], clean[:, gap]).log10()

    assert gap_sdr("fast") > gap_sdr("paper") - 0.3 > 4


def test_the_guidance_step_has_a_fixed_length_for_each_item():
    noisy, observed = torch.zeros(3, 4), torch.tensor([[3.0, 4, 0, 0], [0, 0, 0, 1e-3], [0] * 4])
    denoise = add_guidance(lambda x, _: x, lambda x: observed - x, strength=0.25)
    expected = torch.tensor([[0.6, 0.8, 0, 0], [0, 0, 0, 2], [0] * 4])
    torch.testing.assert_close(denoise(noisy, torch.tensor([2.0, 4, 1])), expected)


@pytest.mark.parametrize(
    "bad",
    [
        {"steps": 1},
        {"steps": 2.5},
        {"sigma_min": 2.0},
        {"rho": 0},
        {"churn": -1.0},
        {"guidance": -1},
    ],
)
def test_bad_options_are_named(bad):
    with pytest.raises(WavemendError, match=next(iter(bad))):
        Heun(**PAPER | bad)
