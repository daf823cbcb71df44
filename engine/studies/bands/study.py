"""The bands study: prove an enclosure, or else estimate or sample one."""

from engine.core.progress import Progress
from engine.intervals import mpmath_check
from engine.intervals.analysis import Analysis
from engine.intervals.krawczyk import check_size
from engine.network.model import Network
from engine.studies.bands import sampling
from engine.studies.bands.report import Report
from engine.studies.bands.result import Result
from engine.studies.bands.settings import Settings
from engine.studies.framework.result import study
from engine.studies.framework.uncertainty import assess, percents_of, scenarios_of

GROWTH = (0.25, 0.5, 0.75, 1.5, 2.0, 3.0, 4.0)  # multiples of the uncertainty


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    """Find the bands by the chosen method. Where a proof fails, estimate them and say so."""
    _check_size(network, settings)
    percents = percents_of(network, settings)
    scenarios = scenarios_of(network, settings, percents)
    report = Report(network, scenarios, settings, percents.warnings)
    if settings.method == "monte_carlo":
        return report.sampled(sampling.sample(scenarios, settings, progress))

    analysis = Analysis(scenarios, progress.part(0, 0.2))
    if settings.method == "linear":
        return report.linear(assess(analysis, None, settings, progress.part(0.2, 1)))

    largest = scenarios.inputs.share.max(initial=0.0)
    multiples = tuple(multiple for multiple in GROWTH if 0 < multiple * largest < 1.001)
    proof = analysis.prove(multiples, progress.part(0.2, 0.55))
    proved = proof.enclosure
    provable = None
    check = progress.part(0.55, 0.8)
    if proved is None:
        provable = analysis.provable_percent(check)
    elif settings.certify and not mpmath_check.certify(analysis, proof.inclusion, check):
        proved = None
    found = assess(analysis, proved, settings, progress.part(0.8, 1))
    return (
        report.proved(found, proof) if found.guaranteed else report.unproved(found, proof, provable)
    )


def _check_size(network: Network, settings: Settings) -> None:
    if settings.method == "monte_carlo":
        sampling.check_size(network, settings)
        return
    check_size(network, 'Use method = "monte_carlo", which takes any size.', "method")
    if settings.method == "guaranteed" and settings.certify:
        mpmath_check.check_size(network)
