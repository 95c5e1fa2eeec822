import csv
import json
import multiprocessing
import sys
from dataclasses import replace

import evaluated
import pytest
import soundfile
import torch
from evaluated import RATE, SMALL
from loopback import rendezvous
from tiny_diffusion import tiny_denoiser

from wavemend.cli.research import evaluate
from wavemend.diffusion.checkpoint import save_model
from wavemend.diffusion.denoiser import Denoiser
from wavemend.diffusion.sampler import Heun, Multistep
from wavemend.evaluation.results import load_results
from wavemend.io.labels.files import read_labels
from wavemend.methods.registry import load_method
from wavemend.observation import Damage, Observation
from wavemend.resources import conf_options

SPY, TROUBLED = "{_target_:evaluated.Spy}", "{_target_:evaluated.Troubled}"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """eval.py without its report, which has tests of its own."""

    def call(*words, out="out"):
        monkeypatch.setattr(sys, "argv", ["eval.py", f"hydra.run.dir={out}", *SMALL, *words])
        evaluate.main()
        return load_results(out) if (tmp_path / out / "results.json").exists() else None

    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, *evaluated.NO_REPORT)
    evaluated.write_music(tmp_path / "music")
    evaluated.seen.clear()
    return call


def untimed(results):
    return [replace(row, seconds=None) for row in results.rows]


def test_several_methods_and_gap_lengths_make_one_table(run, capsys):
    results = run("methods=[lpc,{method:lpc,label:low,order:6}]", "gap_ms=[5,20]", "keep_audio=1")
    assert (results.folder / "table.md").read_text() in capsys.readouterr().out
    assert (results.methods, results.conditions) == (
        ["unrepaired", "lpc", "low"],
        ["5 ms", "20 ms"],
    )
    assert results.provenance["versions"]["torch"].startswith(torch.__version__[:4])
    assert results.config["gap_ms"] == [5, 20]
    for before, after, low in zip(
        *(results.select(m, "20 ms") for m in results.methods), strict=True
    ):
        assert (before.scores["snr_missing"], before.scores["snr_gain"]) == (0, 0)
        assert after.scores["gap_sdr"] > 20 > low.scores["gap_sdr"]
        # Adler et al., Eq. 25: the two SNRs differ by a term that no method can change.
        assert after.scores["snr_gain"] == pytest.approx(after.scores["snr_missing"])
        assert after.context_seconds == pytest.approx(4096 / 44_100, abs=1e-3)
        assert after.seconds > 0
        assert [end - start for start, end in after.gaps] == pytest.approx([0.02, 0.02])
    first, last = results.rows[0], results.rows[-1]
    kept, original = (
        soundfile.read(path)[0]
        for path in (results.audio_path(first), results.original_path(first))
    )
    assert (kept != original).sum() == 2 * 40
    assert results.audio_path(last) is results.original_path(last) is None


@pytest.mark.parametrize("words", [["method=wiener"], ["methods=[wiener,janssen]"]])
def test_a_declicker_is_scored_on_clicks_and_gap_fillers_can_join_it(run, words):
    results = run(*words, "items=1")
    before, *repairs = results.rows
    assert results.config["task"]["_target_"].endswith("Declick")
    for after in repairs:
        gain = after.scores["snr_missing"] - before.scores["snr_missing"]
        assert after.scores["snr_gain"] == pytest.approx(gain)
        assert gain > 10


def columns(results):
    header = (results.folder / "table.md").read_text().splitlines()[0]
    return [cell.strip() for cell in header.split("|")[5:-3]]


@pytest.mark.parametrize(
    ("words", "methods", "snr"),
    [
        ("method=spline", ["spline", "lpc"], "missing SNR (dB)"),
        ("method=lpc", ["lpc"], "missing SNR (dB)"),
        ("method=spline baseline=null", ["spline"], "missing SNR (dB)"),
        ("method=social task.input_sdr=30 task=declip", ["social", "spline"], "missing SNR (dB)"),
        ("methods=[spline]", ["spline"], "missing SNR (dB)"),
        ("methods=[lpc] baseline=spline", ["lpc", "spline"], "missing SNR (dB)"),
        (f"methods=[{SPY}] task=bandwidth", ["Spy"], "SNR (dB)"),
    ],
)
def test_the_default_table_has_lsd_mos_one_snr_and_a_baseline(run, words, methods, snr):
    results = run(*words.split(), "items=1", "seconds=0.3")
    assert (results.methods, columns(results)) == (["unrepaired", *methods], ["LSD", "MOS", snr])
    assert {"snr", "snr_gain", "lsd", "mos"} <= set(results.metrics)


def test_a_task_that_no_baseline_can_do_has_none(run, tmp_path):
    save_model(tiny_denoiser(), tmp_path / "tiny.safetensors")
    words = "method=diffusion", "checkpoint=tiny.safetensors", "sampler.steps=2", "task=bandwidth"
    results = run(*words, "items=1", "seconds=0.15", "metrics=[snr]")
    assert results.methods == ["unrepaired", "diffusion"]


def test_metrics_that_are_named_are_all_shown(run):
    results = run("method=lpc", "metrics=[snr,gap_sdr,lsd]", "items=1")
    assert columns(results) == ["SNR (dB)", "gap SDR (dB)", "LSD"]


def test_the_baseline_does_not_hide_that_the_method_always_failed(run, monkeypatch, capsys):
    monkeypatch.setattr(type(load_method("spline")), "estimate", lambda *_: 1 / 0)
    with pytest.raises(SystemExit, match="2"):
        run("method=spline", "items=1", "metrics=[snr]")
    assert "nothing could be scored: ZeroDivisionError" in capsys.readouterr().err


@pytest.mark.parametrize("where", ["resume=old", "hydra.run.dir=old"])
def test_a_run_from_before_the_baseline_resumes_with_the_rows_that_it_had(run, tmp_path, where):
    earlier = "baseline=null", "metrics=[snr,snr_missing,snr_gain,gap_sdr,lsd]"
    finished = run("method=spline", *earlier, out="old")
    head = json.loads((tmp_path / "old/run.json").read_text())
    del head["settings"]["baseline"]
    (tmp_path / "old/run.json").write_text(json.dumps(head))
    for interruption in "0001", "0002":
        (tmp_path / f"old/rows/{interruption}-c0-m1.json").unlink()
        run("method=spline", where)
        assert untimed(load_results("old")) == untimed(finished)


def test_a_multirun_gives_each_job_a_folder(run):
    run("method=lpc,spline", "gap_ms=1", "items=1", "hydra.sweep.dir=sweep", "-m")
    assert [load_results(f"sweep/{job}").methods[1] for job in range(2)] == ["lpc", "spline"]


@pytest.mark.parametrize("task", sorted(set(conf_options("task")) - {"generate"}))
def test_the_damage_is_the_same_whatever_the_context(run, task):
    common = f"task={task}", "items=1", "metrics=[snr]"
    run(f"methods=[{SPY}]", *common)
    run(f"methods=[{{_target_:evaluated.Spy,context:inf,label:wide}},{SPY}]", *common, out="other")
    (alone, short), (wide, long), (beside, _) = evaluated.seen
    assert short == RATE < long
    for other in wide, beside:
        assert torch.equal(alone.missing, other.missing)
        assert torch.equal(alone.unrepaired, other.unrepaired)
        for one, another in zip(alone.copies, other.copies, strict=True):
            assert torch.equal(one.audio, another.audio)


@pytest.mark.parametrize("task", ["inpaint", "packet_loss", "clicks"])
def test_nothing_that_a_method_gets_depends_on_the_missing_samples(run, tmp_path, task):
    words = f"methods=[{SPY}]", f"task={task}", "items=1"
    first = run(*words)
    row = first.rows[0]
    path = tmp_path / "music" / row.recording
    audio = soundfile.read(path)[0]
    for start, end in row.gaps:
        audio[round((row.start + start) * RATE) : round((row.start + end) * RATE)] = 0.77
    soundfile.write(path, audio, RATE, "FLOAT")
    second = run(*words, out="other")
    (before, _), (after, _) = evaluated.seen
    assert torch.equal(before.audio, after.audio)
    heard = [soundfile.read(each.audio_path(row))[0] for each in (first, second)]
    assert (heard[0] == heard[1]).all()
    assert first.rows[1].scores["snr_missing"] != second.rows[1].scores["snr_missing"]


@pytest.mark.parametrize(("trouble", "cause"), [("crash", "out of luck"), ("nan", "NaN")])
def test_a_failure_is_counted_and_shown(run, tmp_path, trouble, cause):
    (tmp_path / "trouble").write_text(trouble)
    results = run(f"methods=[{TROUBLED}]")
    assert [row.item for row in results.rows if row.error] == [1]
    assert cause in (results.folder / "table.md").read_text()
    with (results.folder / "summary.csv").open() as file:
        counts = {(row["method"], row["count"], row["failures"]) for row in csv.DictReader(file)}
    assert counts == {("unrepaired", "3", "0"), ("Troubled", "2", "1")}


def test_an_interrupted_run_resumes_with_its_own_configuration_only(run, tmp_path, capsys):
    words = f"methods=[{TROUBLED}]", "metrics=[snr,lsd]"
    unbroken = run(*words, out="unbroken")
    (tmp_path / "trouble").write_text("stop")
    with pytest.raises(SystemExit, match="130"):
        run(*words)
    (tmp_path / "trouble").unlink()
    with pytest.raises(SystemExit, match="2"):
        run(*words, "resume=out", "gap_ms=5", out="refused")
    assert "other values of gap_ms" in capsys.readouterr().err
    evaluated.seen.clear()
    run(*words, "resume=out", out="second")
    assert len(evaluated.seen) == 2
    assert untimed(load_results("out")) == untimed(unbroken)


def test_another_programs_outputs_score_as_the_method_that_made_them(run, tmp_path, capsys):
    run("export=inputs", "export_context=0.5", "gap_ms=[5,20]")
    inputs, outputs = tmp_path / "inputs", tmp_path / "theirs"
    outputs.mkdir()
    for entry in json.loads((inputs / "manifest.json").read_text())["inputs"]:
        audio = torch.from_numpy(soundfile.read(inputs / entry["audio"])[0])[None]
        marks = read_labels(inputs / entry["labels"]).marks
        gaps = [(round(mark[0] * RATE), round(mark[1] * RATE)) for mark in marks]
        assert not any(audio[:, start:stop].any() for start, stop in gaps)
        restored = load_method("lpc")(Observation.with_gaps(audio, RATE, gaps))
        soundfile.write(outputs / entry["audio"], restored.T, RATE, "DOUBLE")
    words = "export_context=0.5", "gap_ms=20.0"
    results = run("methods=[lpc,{outputs:theirs}]", *words, out="scored")
    for ours, theirs in zip(*(results.select(m, "20 ms") for m in ("lpc", "theirs")), strict=True):
        assert theirs.scores == pytest.approx(ours.scores, abs=1e-3)
        assert (theirs.seconds, theirs.context_seconds) == (None, 0.5)
    with pytest.raises(SystemExit, match="2"):
        run("methods=[{outputs:theirs}]", *words, "seed=1", out="mismatched")
    assert "is missing" in capsys.readouterr().err


def test_two_processes_give_the_table_of_one(run, tmp_path):
    words = f"methods=[{SPY},spline]", "gap_ms=[1,2]", "metrics=[snr,lsd,fd_mel]"
    common = {
        **rendezvous(),
        "WORLD_SIZE": "2",
        "NODE_RANK": "0",
    }
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["wavemend.cli.research.evaluate", "lightning.fabric"])
    processes = []
    for rank in "01":
        line = [*SMALL, *words, "devices=2", "device=cpu", f"hydra.run.dir=rank{rank}"]
        arguments = tmp_path, common | {"LOCAL_RANK": rank}, line
        processes.append(context.Process(target=evaluated.run_rank, args=arguments))
        processes[-1].start()
    try:
        alone = run(*words)
        for process in processes:
            process.join(timeout=300)
        assert [process.exitcode for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    together = load_results("rank0")
    assert untimed(together) == untimed(alone)
    assert together.set_scores["spline"]["2 ms"]["fd_mel"] > 0
    for name in "summary.csv", "tests.csv":
        assert (together.folder / name).read_text() == (alone.folder / name).read_text()


@pytest.fixture
def plan(run, monkeypatch):
    """The methods and conditions of a command, and the checkpoints that it asks for."""
    built, asked = [], []

    def compare(settings, *arguments):
        built.extend(arguments)

    def load_model(name):
        asked.append(name)
        return tiny_denoiser()

    def call(*words):
        run(*words)
        return *built, asked

    monkeypatch.setattr(evaluate, "_compare", compare)
    monkeypatch.setattr("wavemend.methods.diffusion.method.load_model", load_model)
    return call


def test_the_leaderboard_has_every_gap_filler(plan):
    methods, conditions, _ = plan("experiment=leaderboard")
    fillers = [n for n in conf_options("method") if Damage.GAPS in load_method(n).handles]
    assert list(methods) == fillers
    assert [condition.value for condition in conditions] == [10, 50, 100, 300]


def test_cqtdiff_is_the_authors_protocol(plan, monkeypatch):
    modes = []
    monkeypatch.setattr(Denoiser, "set_modes", lambda _, **chosen: modes.append(chosen))
    methods, conditions, checkpoints = plan("experiment=cqtdiff")
    assert list(methods) == ["diffusion", "lpc", "A-SPAIN-L"]
    assert [condition.value for condition in conditions] == [*range(25, 301, 25)]
    assert conditions[0].task.gaps == 2  # The command line's, over the experiment's.
    diffusion = methods["diffusion"].zero_shot
    assert (checkpoints, modes[-1]["precision"]) == (["musicnet"], "float32")
    assert (type(diffusion.sampler), diffusion.sampler.evaluations) == (Heun, 139)
    assert round(diffusion.fade_ms * 44.1) == 100
    assert not diffusion.match_spectrum


@pytest.mark.parametrize(
    ("words", "sampler", "steps"),
    [
        ("experiment=cqtdiff +sampler=paper", Heun, 70),
        ("experiment=cqtdiff +sampler=fast", Multistep, 12),
        ("experiment=cqtdiff sampler=fast sampler.steps=3", Multistep, 3),
        ("methods=[diffusion] +sampler=paper", Heun, 70),
        ("methods=[diffusion] +sampler.steps=3", Multistep, 3),
        ("methods=[{method:diffusion,sampler:{steps:3}}] +sampler=paper", Heun, 3),
        ("method=diffusion sampler=paper", Heun, 70),
        ("method=diffusion +sampler=paper", Heun, 70),
    ],
)
def test_the_sampler_and_the_checkpoint_reach_diffusion(plan, words, sampler, steps):
    methods, _, checkpoints = plan(*words.split(), "checkpoint=mine.pt")
    assert (type(methods["diffusion"].zero_shot.sampler), checkpoints) == (sampler, ["mine.pt"])
    assert methods["diffusion"].zero_shot.sampler.steps == steps


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["methods=[lpc,lpc]"], "label"),
        (["methods=[]"], "empty"),
        (["methods=[wiener,lpc]", "task=inpaint"], "wiener cannot restore gaps"),
        (["methods=[wiener,social]"], "no usual task"),
        (["methods=[lpc]", "method=janssen"], "no effect"),
        (["methods=[lpc]", "++method.order=3"], "no effect"),
        (["methods=[lpc]", "checkpoint=x.pt"], "none of the methods takes a checkpoint"),
        (["method=lpc", "+method.colour=3"], "no option method.colour"),
        (["method=lpc", "+task.colour=3"], "no option task.colour"),
        (["method=lpc", "+data.colour=3"], "no option data.colour"),
        (["method=lpc", "sampler=paper"], "sampler"),
        (["method=lpc", "baseline=social"], "social cannot restore gaps"),
        (["method=lpc", "~seed"], "seed is needed"),
        (["methods=[{method:lpc,colour:3}]"], "colour"),
        (["methods=[{_target_:nowhere.Thing}]"], "nowhere"),
        (["methods=[{_target_:torch.nn.Identity}]"], "subclass"),
        (["methods=[lpc,fusion]"], "apart"),
        (["methods=[lpc]", "task=declip"], "cannot restore clipping"),
        (["method=lpc", "gaps=[1,2]"], "only gap_ms"),
        (["method=lpc", "gap_ms=[]"], "gap_ms"),
        (["method=lpc", "gap_ms=[5,5]"], "twice"),
        (["method=lpc", "gap_ms=900"], "do not fit"),
        (["method=lpc", "metrics=[beauty]"], "beauty"),
        (["method=lpc", "resume=music"], "no run"),
        (["method=lpc", "export=music"], "not empty"),
        (["method=lpc", "devices=0"], "devices"),
    ],
)
def test_mistakes_exit_with_their_cause(run, capsys, words, cause):
    with pytest.raises(SystemExit, match="2"):
        run(*words)
    assert cause in capsys.readouterr().err.rpartition("error: ")[2]


def test_options_reach_the_usual_task_and_an_undefined_metric_is_named(run, capsys):
    words = "methods=[social]", "+task.input_sdr=30", "metrics=[snr,gap_sdr]", "seconds=0.1"
    results = run(*words, "items=1")
    assert (results.metrics, results.rows[0].scores["snr"]) == (["snr"], pytest.approx(30))
    assert "leaving out gap_sdr: not defined for clipping" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["method=diffusion", "methods=[diffusion]"])
def test_a_run_from_before_the_conditional_model_resumes_with_the_small_one(run, tmp_path, method):
    brief = "items=1", "seconds=0.5", "gaps=1", "metrics=[gap_sdr]"
    finished = run(method, *brief, "baseline=null", "checkpoint=small", out="old")
    head = json.loads((tmp_path / "old/run.json").read_text())
    del head["settings"]["baseline"]
    head["settings"]["checkpoint"] = None
    head["settings"].get("method", {}).pop("conditional", None)
    (tmp_path / "old/run.json").write_text(json.dumps(head))
    (tmp_path / "old/rows/0000-c0-m1.json").unlink()
    run(method, *brief, "resume=old")
    assert untimed(load_results("old")) == untimed(finished)
