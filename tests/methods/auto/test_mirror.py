import torch

from wavemend.methods.auto.batch import Batch
from wavemend.methods.auto.cells import Cells
from wavemend.methods.auto.evidence import weigh
from wavemend.methods.auto.mirror import mirror
from wavemend.methods.exemplar.site import Site
from wavemend.observation import Observation
from wavemend.spans import Span


def test_mirrored_evidence_is_that_of_the_audio_played_backwards():
    noise = torch.randn(3, 1, 2520, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    signals, gap = noise * torch.linspace(0.1, 1, 2520), Span(1200, 1320)

    def evidence(signals, names):
        batch = Batch.of(
            [Site.around(Observation.with_gaps(signals[0], 8000, [gap]), gap, (0,), 1200)]
        )
        candidates = {
            name: batch.candidate(x[None]) for name, x in zip(names, signals[1:], strict=True)
        }
        cells, fills = Cells(batch), torch.stack([fill for fill, _ in candidates.values()])
        return weigh(batch, cells, candidates, cells.gram(cells.spectra(fills)), torch.ones(1))

    mirrored = mirror(evidence(signals, ["ar64", "cycle before"]))
    backwards = evidence(signals.flip(-1), ["ar64", "cycle after"])
    assert mirrored.names == backwards.names
    torch.testing.assert_close(mirrored[1:], backwards[1:], atol=1e-6, rtol=0)
