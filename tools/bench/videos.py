"""The default crossing pipeline beside the peer, on real videos: accuracy, CPU and memory."""

from collections.abc import Iterator
from pathlib import Path

from tools.bench import bare_loop, peers
from tools.bench.target import Target
from tools.scoring import PETS, TRACKING_SCORES, VIDEOS, print_row, score, work_ms


def measure(out: Path) -> Iterator[Target]:
    print_row("Video", "", *TRACKING_SCORES, "Decoding, ms", "The rest, ms", "Peak MB")
    compared = {}
    for name, video in VIDEOS.items():
        (swept := out / name).mkdir()
        peer = peers.on_video(video.path, video.fps, swept)
        compared[name] = costs = bare_loop.compare(
            video.site, video.path, out, "--set=profile=crossing"
        )
        own = costs.summary
        tried = [score("tracking", video.truth, tracks) for tracks in swept.iterdir()]
        peer_scores = {key: max(scores[key] for scores in tried) for key in TRACKING_SCORES}
        own_scores = score("tracking", video.truth, out / "tracks.txt")
        peer_ms = peer["detect_ms"] + peer["track_ms"]
        print_row(name, "peer", *_cells(peer_scores, peer["decode_ms"], peer_ms, peer["peak_mb"]))
        own_costs = own["decode_cpu_ms_per_frame"], work_ms(own), own["peak_rss_mb"]
        print_row(name, "streetedge", *_cells(own_scores, *own_costs))
        yield Target(f"{name}: a replay's peak memory, MB", own["peak_rss_mb"], most=220)
        if video.path.parent == PETS:
            calls = score("calls", PETS / "entries.csv", out)
            yield Target(f"{name}: CPU, of the bare loop's", costs.share, most=0.6)
            yield Target(f"{name}: HOTA", own_scores["hota"], least=62)
            yield Target(f"{name}: entries called", calls["called_in_the_last_2_s"], least=8)
            yield Target(f"{name}: call on, %", calls["call_on_pct"], most=40)
        else:
            share = costs.share_without_decoding
            yield Target(f"{name}: CPU without decoding, of the bare loop's", share, most=0.35)
            yield Target(f"{name}: HOTA", own_scores["hota"], least=peer_scores["hota"])
    print()
    print_row("Video", *bare_loop.HEADINGS)
    for name, costs in compared.items():
        print_row(name, *costs.cells())


def _cells(scores: dict[str, float], decode_ms: float, rest_ms: float, mb: float) -> list[object]:
    return [*map(scores.get, TRACKING_SCORES), f"{decode_ms:.1f}", f"{rest_ms:.1f}", round(mb)]
