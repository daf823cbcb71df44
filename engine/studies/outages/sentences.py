"""The answer in a sentence or two, which must be true to someone who reads nothing else."""

from collections.abc import Sequence
from datetime import timedelta

from engine.core.wording import counted, listed
from engine.studies.framework.events import left_out_sentence
from engine.studies.outages.evaluation.scores import percent
from engine.studies.outages.result import HARMS, Hour, Result, Score
from engine.studies.outages.settings import Settings


def plan_summary(result: Result, settings: Settings) -> str:
    """What the best plan achieves, or why no plan is secure."""
    requested = result.requested
    best = result.best
    if best.insecure_hours:
        return _no_secure_plan(result, settings) + _caveats(result)
    moved = sum(old != new for old, new in zip(requested.schedule, best.schedule, strict=True))
    margins = _margins(best, settings)
    if not moved:
        return f"{_scope(result)}, every hour is secure as requested{margins}.{_caveats(result)}"
    if requested.insecure_hours:
        before = f"the work leaves {counted(requested.insecure_hours, 'hour')} insecure"
    elif requested.broken_rules:
        before = f"the work breaks {counted(len(requested.broken_rules), 'rule')}"
    else:
        before = f"it is secure too{_margins(requested, settings)}"
    moving = f"moving {moved} of {counted(len(best.schedule), 'request')}"
    return (
        f"{_scope(result)}, {moving} keeps every hour secure{margins}. "
        f"As requested, {before}.{_caveats(result)}"
    )


def given_summary(result: Result, settings: Settings, subject: str) -> str:
    """How a plan fares that no search chose. `subject` is such as `With R1 moved by hand`."""
    best = result.best
    if best.insecure_hours:
        verb = "is" if best.insecure_hours == 1 else "are"
        verdict = f"{counted(best.insecure_hours, 'hour')} {verb} insecure{_gravest(best)}"
        text = f"{subject}, {verdict}. At worst, {worst_trouble(best.hours)}."
    else:
        text = (
            f"{subject}, every hour is secure {_scope(result).lower()}{_margins(best, settings)}."
        )
    if rules := best.broken_rules:
        text += f" It breaks {counted(len(rules), 'rule')}: {'; '.join(rules[:2])}."
    return text + _caveats(result)


def worst_trouble(hours: Sequence[Hour]) -> str:
    """The gravest insecure hour: `on Mon 01 Mar at 18:00, with R2 out, line 1-3 carries ...`."""
    worst = min(
        (hour for hour in hours if hour.insecure),
        key=lambda hour: (HARMS.index(hour.harm or ""), -hour.missing_mw, hour.min_margin or 0),
    )
    time = worst.time + timedelta(minutes=worst.minute)
    return f"on {time:%a %d %b at %H:%M}, with {listed(worst.out, 4)} out, {worst.limit}"


def _scope(result: Result) -> str:
    count = result.basis.contingencies if result.basis else 0
    return f"Against {counted(count, 'contingency')}" if count else "With nothing else out"


def _margins(score: Score, settings: Settings) -> str:
    if score.min_margin is None or score.mean_margin is None:
        return ""
    text = f", with a minimum margin of {percent(score.min_margin)}"
    is_by_mean = settings.objective == "mean_margin"
    return f"{text} and a mean of {100 * score.mean_margin:.2f}%" if is_by_mean else text


def _gravest(score: Score) -> str:
    """How many of the insecure hours are of the gravest kind that occurs."""
    count = score.lost_hours or score.violation_hours
    if not count:
        return " if something trips"
    share = "" if count == score.insecure_hours else f", {count:,} of them"
    if score.lost_hours:
        return f"{share} with load cut off or no solution"
    return f"{share} even with nothing tripped"


def _no_secure_plan(result: Result, settings: Settings) -> str:
    best = result.best
    verdict = "exists" if result.no_secure_plan_exists else "was found"
    steps = f" in moves of {settings.step_hours} hours" * (settings.step_hours > 1)
    requested = result.requested
    before = ""
    if requested.insecure_hours and requested.schedule != best.schedule:
        hours = counted(requested.insecure_hours, "insecure hour")
        before = f" As requested: {hours}{_gravest(requested)}."
    text = (
        f"No secure plan {verdict}{steps}. The least harmful has "
        f"{counted(best.insecure_hours, 'insecure hour')}{_gravest(best)}. "
        f"At worst, {worst_trouble(best.hours)}.{before}"
    )
    if result.defer and result.after_deferral:
        text += f" Deferring {listed(result.defer, 5)} lets the rest go ahead securely."
    elif len(result.defer) > 1:
        text += " No part of the work was found that can go ahead securely."
    elif result.after_deferral:
        text += ' One does exist: try the method "best".'
    return text


def _caveats(result: Result) -> str:
    """What the word "secure" leaves out."""
    if (basis := result.basis) is None:
        return ""
    text = ""
    if basis.unrated_branches and result.best.mean_margin is None:
        text += " No branch has a rating, so no overload can be seen."
    elif basis.unrated_branches:
        text += f" Overloads cannot be seen on {counted(basis.unrated_branches, 'unrated branch')}."
    if not result.best.insecure_hours and (count := len(result.existing_violations)):
        verb = "is" if count == 1 else "are"
        text += f" {counted(count, 'element')} {verb} past a limit even without the work."
    return text + left_out_sentence(result.left_out_events)
