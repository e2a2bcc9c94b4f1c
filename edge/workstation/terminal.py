"""What a replay shows in the terminal: a progress bar, the calls and faults, and the results."""

from pathlib import Path

from rich.console import Console
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress

from edge.events import Event
from edge.samples import Sample
from edge.workstation.replay import Replay
from edge.workstation.reports.video import VIDEO_NAME

STARTING = "Starting (the first run compiles)"


def show_replay(
    replay: Replay, out: Path, with_video: bool, with_events: bool, credit: str = ""
) -> None:
    console = Console(highlight=False, emoji=False, soft_wrap=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(
        *columns,
        console=console,
        transient=True,
        refresh_per_second=4,
        disable=not console.is_terminal,
    )
    task = bar.add_task(STARTING, total=replay.recording.expected_count)
    doing = "Replaying"

    def tell(stage: str, frames: int) -> None:
        nonlocal doing
        if stage != doing and not console.is_terminal:  # a log shows no bar
            console.print(stage)
        doing = stage
        bar.update(task, description=stage, completed=frames)

    replay.tell = tell

    def watch(sample: Sample, events: list[Event]) -> None:
        bar.update(task, description=doing, advance=sample.has_data)
        for item in events if with_events else ():
            if line := _describe(item):
                console.print(f"{item['t_s']:6.1f} s  {line}")

    with bar:
        summary = replay.run(out, with_video, watch, credit)
    if replay.about.is_recount:  # its steps are not the video's frames
        work = f"{summary['duration_s']:.1f} s of trajectories:"
    else:
        work = (
            f"{summary['frames']} frames, {summary['duration_s']:.1f} s: "
            f"{summary['cpu_ms_per_frame']:.1f} ms of CPU a frame,"
        )
    console.print(f"{work} {summary['peak_rss_mb']:.0f} MB at most, faults: {summary['faults']}")
    console.print(f"Report: {out / 'report.html'}", markup=False)
    if summary["profile"] == "survey":
        console.print(f"Counts: {out / 'counts.xlsx'}", markup=False)
    if with_video:
        console.print(f"Video:  {out / VIDEO_NAME}", markup=False)


def _describe(item: Event) -> str | None:
    match item:
        case {"type": "call", "on": True}:
            return f"{escape(item['crosswalk'])}: [bold red]CALL[/] ({item['reason']})"
        case {"type": "call"}:
            return f"{escape(item['crosswalk'])}: [green]no call[/]"
        case {"type": "fault"}:
            return f"[yellow]fault {item['name']} {'began' if item['on'] else 'ended'}[/]"
        case {"type": "warning", "level": "none"}:
            return "[green]clear[/]"
        case {"type": "warning"}:
            style = "bold red" if item["level"] == "danger" else "yellow"
            return f"[{style}]{item['level']}[/]: impact in {item['ttc_s']:.1f} s"
        case {"type": "passenger"}:
            who = f"{item['class']} {item['direction']}s ({item['height_m']} m)"
            return escape(f"{item['door']}: {who}, load {item['load']}")
        case {"type": "stop"}:
            stop = escape(str(item["stop"] or item["stop_sequence"]))
            return f"[bold]{stop}[/]: {item['boardings']} on, {item['alightings']} off"
        case {"type": "count"}:
            return escape(f"{item['line']}: {item['class']} going {item['direction']}")
        case {"type": "interval"}:
            counted = sum(flow["count"] for flow in item["flows"])
            return f"interval of {item['duration_s']:.0f} s: {counted} counted"
        case {"type": "sensors"}:
            return f"missing sensors: {', '.join(item['missing']) or 'none'}"
        case {"type": "intent" | "occupied" | "ride"}:
            return None  # they change too often to read
    fields = (f"{key} {value}" for key, value in item.items() if key not in ("t_s", "type"))
    return escape(f"{item['type']}: {', '.join(fields)}")
