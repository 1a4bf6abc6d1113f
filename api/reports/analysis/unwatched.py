"""Why a district of a table could not be watched for leaks."""

from collections import Counter

import numpy as np

from analytics.district_analysis import DistrictAnalysis
from analytics.leaks.parameters import HISTORY_DAYS, LeakParameters
from analytics.leaks.results import Status
from core.i18n import Translator
from core.localtime import DAY_S, HOUR_S
from core.stored_messages import from_json

_LONGEST_UNJUDGED_S = 3 * DAY_S  # at the end of its flows; assumed


def why_unwatched(analysis: DistrictAnalysis, t: Translator) -> str | None:
    """A short sentence, and then the detail."""
    hours, watch = analysis.hours, analysis.watch
    if np.isnan(hours.inflow_m3).all():
        return "Not judged. Its flows do not cover one whole hour."
    judged_s = None if watch is None or watch.status is Status.LEARNING else watch.judged_s
    if judged_s is not None:
        if hours.hour_s[-1] + HOUR_S - judged_s <= _LONGEST_UNJUDGED_S:
            return None
        return f"Not judged at the end. It has no usable flows after {t.time(judged_s)}."
    needed = LeakParameters().data.fewest_days
    nights = analysis.nights[-HISTORY_DAYS:]
    reasons = [from_json(night.reason) for night in nights if night.reason]
    if 2 * len(reasons) <= len(nights) or len(nights) <= needed:
        days = watch.days_learned if watch else 0
        return f"Too few days to judge. Alarms begin after {needed} usable days, and it has {days}."
    ((code, _),) = Counter(reason.code for reason in reasons).most_common(1)
    example = t.say(next(reason for reason in reversed(reasons) if reason.code == code))
    return f"Not judged: {len(reasons)} of the last {len(nights)} nights were unusable. {example}"
