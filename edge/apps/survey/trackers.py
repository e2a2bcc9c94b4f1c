"""Which tracker `tracker.kind` names."""

from edge.algos.survey.online import OnlineTracker, Sink, SurveyTracker
from edge.config.survey import SurveyConfig


def make_tracker(config: SurveyConfig, size_px: tuple[int, int], sink: Sink) -> SurveyTracker:
    return OnlineTracker(size_px, sink)
