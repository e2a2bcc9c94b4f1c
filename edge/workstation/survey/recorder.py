"""What a replay of a survey leaves behind: tracks.txt, the tables, and the report's content."""

import logging
from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from edge.algos.boxes import SCORE
from edge.algos.survey.fixed_lag_smoother import ID, Frame
from edge.apps.survey.aggregator import INPUT_CLOCK, PASSAGES
from edge.apps.survey.app import SurveyApp
from edge.apps.survey.writer import SurveyWriter
from edge.events import Event
from edge.samples import Sample
from edge.workstation.reports.about import ReplayResults
from edge.workstation.reports.charts import Timeline, time_chart
from edge.workstation.reports.drawing import data_url
from edge.workstation.reports.mot import mot_lines
from edge.workstation.reports.picture_queue import PictureQueue
from edge.workstation.survey.passage_pictures import PassagePictures
from edge.workstation.survey.scene import Scene
from edge.workstation.survey.tables import Tables

log = logging.getLogger(__name__)


class SurveyRecorder:
    def __init__(self, app: SurveyApp, results: ReplayResults) -> None:
        self._app, self._results, self._video = app, results, results.video
        self._tables = Tables(app.config, results.about, results.open)
        self._writer = SurveyWriter(app, results.state_folder) if results.state_folder else None
        if self._writer:
            results.closing.callback(self._writer.close)
            results.overflows.append(self._writer.queue.overflows)
        else:
            results.overflows.append(lambda: {"records": 0})
        self._scene: Scene | None = None
        self._passages: PassagePictures | None = None
        self._in_view = Timeline(columns=1)
        self._track_count = 0
        self._counts = Counter[tuple[str, str]]()  # as far as the video has come
        self._unshown: list[Event] = []
        self._pictures = PictureQueue(results.folder)  # until their frames are finished
        results.closing.callback(self._pictures.close)

    def record(self, sample: Sample, events: list[Event]) -> None:
        records = self._app.aggregator.records
        if self._writer:
            self._writer.record(sample, events)
        for table, record in records:
            self._tables.add(table, record)
        if self._video:
            self._unshown += [item for item in events if item["type"] == "count"]
        if sample.has_data:
            self._note_picture(sample)
        for frame in self._app.finished:
            if frame.number >= 0:
                self._write_frame(frame)
        if self._passages:
            for record in (record for table, record in records if table == PASSAGES):
                self._passages.add(record, record["t_s"] - self._app.aggregator.offset_s)
            self._passages.forget_the_gone()

    def finish(self, end_s: float) -> dict[str, Any]:
        survey, totals, scene = self._app.survey, self._tables.totals, self._scene
        assert survey is not None and scene is not None
        self._tables.coverage.picture = data_url(scene.background) if scene.is_filmed else ""
        passages = [
            (totals.time(passage["t_s"], passage["clock"] != INPUT_CLOCK), passage, picture)
            for passage, picture in (self._passages.pictures if self._passages else ())
        ]
        return self._tables.finish(self._results.folder) | {
            "scene": data_url(scene.overview()),
            "heat_map": data_url(scene.heat_map(totals.total, survey.counter.cell_px)),
            "track_count": self._track_count,
            "passages": passages,
            "pictured_every": self._passages.every if self._passages else 1,
            "in_view": time_chart(self._in_view, 0, max(self._in_view.values(0).max(), 1)),
        }

    def _note_picture(self, sample: Sample) -> None:
        if self._scene is None:
            assert self._app.survey is not None
            site, has_frames = self._app.survey.site, not self._results.about.is_recount
            self._scene = Scene(site, sample.image)
            self._tracks = (
                self._results.open("tracks.txt") if sample.size_px and has_frames else None
            )
            if self._app.config.report.pictures and has_frames and sample.image is not None:
                self._passages = PassagePictures(site)
            elif self._app.config.report.pictures:
                log.warning("report.pictures is set, and this input has no pictures")
        if self._video or self._passages:
            with self._results.for_report():
                self._pictures.put(sample.image)

    def _write_frame(self, frame: Frame) -> None:
        scene, rows = self._scene, frame.rows
        assert scene is not None
        if self._tracks:
            ids = rows[:, ID].astype(np.int64)
            self._tracks.write(mot_lines(frame.number, ids, rows[:, :SCORE], rows[:, SCORE]))
        self._track_count = max(self._track_count, int(rows[:, ID].max(initial=0)))
        with self._results.for_report():
            self._in_view.add(frame.t_s, [len(rows)])
            scene.extend_paths(frame)
            if self._video or self._passages:
                image = self._pictures.take()
                if self._passages and image is not None:
                    self._passages.see(frame, image)
        if self._video:
            self._show_counts(frame)
            self._video.add(partial(scene.annotate, frame, image, self._counts))

    def _show_counts(self, frame: Frame) -> None:
        """The last seconds are finished all at once, and their counts must still come singly."""
        due = [item for item in self._unshown if item["t_s"] <= frame.t_s]
        self._unshown = [item for item in self._unshown if item["t_s"] > frame.t_s]
        self._counts.update((item["line"], item["direction"]) for item in due)
