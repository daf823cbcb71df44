"""The bands study: prove an enclosure, or else estimate or sample one."""

from engine.core.progress import Progress
from engine.intervals import mpmath_check
from engine.intervals.analysis import Analysis
from engine.intervals.corners import visit_corners
from engine.intervals.krawczyk import check_size
from engine.network.model import Network
from engine.studies.bands.report import Report
from engine.studies.bands.result import Result
from engine.studies.bands.sampling import sample
from engine.studies.bands.settings import Settings
from engine.studies.framework.result import study
from engine.studies.framework.uncertainty import scenarios_of, voltage_limits

GROWTH = (0.25, 0.5, 0.75, 1.5, 2.0, 3.0, 4.0)  # multiples of the uncertainty


@study
def run(network: Network, settings: Settings, progress: Progress) -> Result:
    """Find the bands by the chosen method. Where a proof fails, estimate them and say so."""
    if settings.method != "monte_carlo":
        check_size(network, 'Use method = "monte_carlo", which takes any size.', "method")
    if settings.method == "guaranteed" and settings.certify:
        mpmath_check.check_size(network)
    limits = voltage_limits(network, settings)
    scenarios = scenarios_of(network, settings)
    report = Report(scenarios, limits, settings)
    if settings.method == "monte_carlo":
        return report.sampled(sample(scenarios, limits, settings, progress))

    analysis = Analysis(scenarios, progress.part(0, 0.2))
    corners = visit_corners(analysis.outputs, scenarios, progress.part(0.2, 0.35))
    if settings.method == "linear":
        return report.linear(analysis.estimate(progress.part(0.35, 1)), corners)

    largest = scenarios.inputs.share.max(initial=0.0)
    multiples = tuple(multiple for multiple in GROWTH if 0 < multiple * largest < 1.001)
    proof = analysis.prove(multiples, progress.part(0.35, 0.7))
    rest = progress.part(0.7, 1)
    if proof.enclosure is None:
        provable = analysis.provable_percent(rest.part(0, 0.7))
        return report.unproved(proof, analysis.estimate(rest.part(0.7, 1)), corners, provable)
    if settings.certify and not mpmath_check.certify(
        analysis.prover, scenarios.inputs, proof.inclusion.tried[:, 0], rest
    ):
        return report.unproved(proof, analysis.estimate(), corners, None)
    return report.proved(proof, proof.enclosure, corners)
