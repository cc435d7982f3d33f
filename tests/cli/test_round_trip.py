"""Random mixes of properties, through FLV and back, beside a direct copy to Matroska."""
import os
import random
from fractions import Fraction
from pathlib import Path

import pytest

from support import film, media
from support.fftools import Report, ffmpeg

SEEDS = int(os.environ.get("TRIP_SEEDS", 12))
ROLES = ("comment", "original", "dub", "forced", "hearing_impaired", "visual_impaired")
WORDS = ("Näher", "a,b=c", "日本語", "100%", "Director")
COLOURS = (("bt709",) * 3, ("smpte170m",) * 3, ("bt470bg", "gamma28", "bt470bg"))


def picture(rng):
    """5.1's probing drops a container's colours for HEVC, so its direct copy has none to compare."""
    encoder = rng.choice(("libx264 -bf 2", "libx264 -bf 0", "libvpx-vp9", "libaom-av1 -cpu-used 8"))
    rate = rng.choice(("25", "24000/1001", "30000/1001", "60000/1001"))
    return media.cached("trip", f"-f lavfi -i testsrc2=s=64x48:r={rate}:d=1 -c:v {encoder} -f matroska")


def sound(rng):
    encoder, form = rng.choice((("aac", "mp4"), ("aac", "matroska"), ("libopus", "matroska"),
                                ("libmp3lame", "matroska"), ("ac3", "matroska"), ("flac", "matroska")))
    return media.cached("trip", f"-f lavfi -i sine=r=48000:d=1.01 -c:a {encoder} -f {form}")


def subtitles(rng, name):
    starts = sorted(rng.sample(range(100, 900, 100), rng.randint(1, 3)))
    return film.srt(name, *((at, at + rng.randint(20, 90), rng.choice(WORDS)) for at in starts))


def draw(rng):
    """The arguments that make in.mkv."""
    kinds = ["v"] * rng.randint(1, 2) + ["a"] * rng.randint(0, 3) + ["s"] * rng.randint(0, 3)
    if rng.random() < 0.5:
        rng.shuffle(kinds)
    inputs, options = [], []
    for n, kind in enumerate(kinds):
        inputs.append(subtitles(rng, f"{n}.srt") if kind == "s" else (picture if kind == "v" else sound)(rng))
        roles = rng.sample(ROLES, rng.choice((0, 0, 1, 2)))
        options += [f"-map {n} -disposition:{n} {'+'.join(roles) or 0}"]
        options += [f"-metadata:s:{n} language={rng.choice(('eng', 'fra', 'jpn'))}"] * (rng.random() < 0.5)
        options += [f"-metadata:s:{n} title={rng.choice(WORDS)}"] * (rng.random() < 0.5)
        if kind == "v" and rng.random() < 0.4:
            options += [f"-aspect:{n} {rng.choice(('16:9', '5:4', '47:20'))}"]
        if kind == "v" and rng.random() < 0.4:
            options += ["-color_primaries:{0} {1} -color_trc:{0} {2} -colorspace:{0} {3}"
                        .format(n, *rng.choice(COLOURS))]
    if rng.random() < 0.5:
        inputs.append(film.chapters((0, 300, rng.choice(WORDS)), (rng.choice((300, 450)), 900, "End")))
    return " ".join([*(f"-i {path}" for path in inputs), *options, "-c copy"])


def samples(path, index):
    return len(ffmpeg(f"-i {path} -map 0:{index} -f s16le -").stdout) // 2


def summary(path):
    """Times count from the first picture, since a copy may shift all of them alike."""
    report = Report(path, "-show_chapters")
    zero = min(report.column("pts", next(s["index"] for s in report.streams if s["codec_type"] == "video")))
    found = {"chapters": [(title, end - start) for start, end, title in film.chapters_of(report)]}
    for s in report.streams:
        index, tags = s["index"], s.get("tags", {})
        kept = dict(codec=s["codec_name"], language=tags.get("language"), title=tags.get("title"),
                    roles=[role for role in ROLES if s["disposition"][role]],
                    packets=report.column("data_hash", index))
        if s["codec_type"] == "video":
            kept.update({key: s.get(key) for key in ("color_primaries", "color_transfer", "color_space")},
                        aspect=s.get("sample_aspect_ratio", "1:1"),
                        rate=round(float(Fraction(s["avg_frame_rate"])), 4))
        if s["codec_type"] == "subtitle":
            kept.update(times=[pts - zero for pts in report.column("pts", index)],
                        durations=report.column("duration", index))
        if s["codec_name"] in ("aac", "opus"):
            kept.update(samples=samples(path, index))
        found.update({(index, kept["codec"], key): value for key, value in kept.items()})
    return found


@pytest.mark.parametrize("seed", range(SEEDS))
def test_flv_keeps_what_matroska_keeps(seed):
    rng = random.Random(seed)
    ffmpeg(f"{draw(rng)} in.mkv")
    ffmpeg("-i in.mkv -map 0 -c copy direct.mkv")
    flags = rng.choice(("0", "0", "add_keyframe_index", "force_fourcc", "batch_tracks"))
    assert not ffmpeg(f"-i in.mkv -map 0 -c copy -flvflags {flags} out.flv").log
    source = rng.choice(("out.flv", "-"))
    ffmpeg(f"-i {source} -map 0 -c copy back.mkv", input=Path("out.flv").read_bytes())
    assert summary("back.mkv") == summary("direct.mkv")
    assert not [key for key in Report("out.flv").tags if "Track" in key or key in ("name", "time", "title")]
