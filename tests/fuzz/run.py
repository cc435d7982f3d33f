#!/usr/bin/env python3
"""Makes seeds, and runs the fuzzers on them."""
import argparse
import functools
import itertools
import re
import struct
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from cli import test_checker, test_tracks  # noqa: E402
from support import fftools, film, flv, media, rtmp, runner  # noqa: E402


# What only large files reach, unless the thresholds shrink. A run that misses one of these fails.
MUST_REACH = {"demux": ("bisect", "try_index", "ff_flv_lookahead_sample", "ff_flv_ranges_refine",
                        "ff_flv_verify_seek", "ff_flv_index_shows_no_change", "is_plain_frame",
                        "ff_flv_late_search", "jump_to_start", "ff_flv_head_sample_at_limits",
                        "ff_flv_repair_peek", "ff_flv_find_overlap", "match_by_content", "stall_goes_on")}
LOCAL, PROBING, OTHER_REPAIRS = 1, 2, 16  # see tests/fuzz/fuzz.h
SEEKS = b"\x41\x90\x21\xc1"  # fuzz_demux.c takes them from the end of its input


def recordings():
    """Short lists of tags that between them use every form."""
    def short(tags):
        return flv.rewrite(tags[:7], lambda body: body[:200])

    def is_valid(tag):
        return isinstance(tag, flv.Tag)

    for name in media.RECIPES:
        yield short(media.tags(name))
    for name, codec_id in (("hevc", 7), ("av1", 14), ("vp9", 15)):
        yield short(flv.with_legacy_id(media.tags(name), codec_id))
    for options in ("-flvflags add_keyframe_index", "-flvflags batch_tracks+nano_timestamps"):
        tags = media.mux("h264 vp8 vp9 aac opus_surround", f"{options} -metadata:s:1 title=x")
        yield [tag for tag in tags if tag.time < 600 and len(tag.body) < 1500][:40]
    described = flv.unpack(Path(film.write()).read_bytes())
    yield described[:1] + short(described[1:]) + [tag for tag in described[1:] if tag.type == flv.SCRIPT]
    stated = media.mux("mp3 opus", "-metadata:s:0 title=x -disposition:1 comment")
    yield stated[:1] + short(stated[1:]) + stated[-3:]
    yield test_tracks.color(test_tracks.HDR) + short(media.tags("hevc"))
    yield list(filter(is_valid, test_checker.DEPARTURES.values()))
    yield [flv.call("onTextData", {"text": "x"}),
           flv.Tag(15, 0, b"\0" + flv.amf("onMetaData") + b"\x11\x0a\x1b\1\3a\6\0\3b\x09\3\1\x0a\0\1")]


def long_files():
    """Half a minute or more in a few kB, for the scanner."""
    def clip(name, start, end):
        header, *frames = media.looped(name, start, end)
        return [header] + flv.rewrite(frames[::10] if name == "aac" else frames, lambda body: body[:24])

    video = clip("h264_small", 0, 30000)
    both = flv.merge(video[:201], clip("aac", 0, 20000))
    yield flv.pack(video)
    yield media.finished(video, 30, index=True)
    yield media.finished(both, 20)
    yield flv.pack(video[:120]) * 2
    yield flv.pack(video[:120], flv.shift(video[1:120], 600000))
    yield flv.pack(video[:151], clip("h264", 15000, 30000))
    yield flv.pack(flv.merge(video, clip("aac", 22000, 30000)))
    # Its sound begins beyond what probing reads, and is in every sample from there on.
    sound, frame = clip("aac", 0, 1000)[:2]
    yield flv.pack(flv.merge([tag._replace(time=tag.time * 10) for tag in video[:201]],
                             [sound._replace(time=150000)],
                             [frame._replace(time=time) for time in range(150000, 201000, 400)]))
    yield flv.pack(video[:3], flv.rewrite(video[3:6], lambda body: body + media.filler(4500)))


def live_files():
    """An overlap, a gap, and a clock that stands still."""
    tags = media.recording(2)
    short = tags[:2] + flv.rewrite(tags[2:], lambda body: body[:24])
    yield flv.pack(short[:80])[:-9] + flv.pack(short[:2], flv.shift(short[50:], 70000))
    yield flv.pack(short[:30]) + flv.pack(short[:2], short[70:])
    yield flv.pack(short, [tag._replace(time=2000) for tag in short[2:]], flv.shift(short[2:], 2000))


def server_bytes(mode, tags, redirect):
    """All that the test server would say to a client."""
    said = []
    server = rtmp.Server(amf3=redirect, repeats_time=redirect)
    server.listener.close()
    server.write = said.append
    server.command("_result", 1, dict(fourCcList=["hvc1"], videoFourCcInfoMap={"*": 4}, capsEx=2), {})
    server.command("_result", 4 if mode == "Publish" else 2, None, 1)
    server.status(f"NetStream.{mode}.Start")
    for n, tag in enumerate(tags if mode == "Play" else tags[:3]):
        if n == 2 and redirect:
            server.redirect("//127.0.0.1/next")
        server.send(tag._replace(time=tag.time + 0xffff00))
    return b"".join(said)


def seeds(fuzzer):
    if fuzzer == "demux":
        for data, way in itertools.product(live_files(), (0, LOCAL)):
            yield bytes([1, way, 0, 0]) + data + SEEKS  # with flv_fix_timestamps
        ways = LOCAL, LOCAL | PROBING, PROBING
        for data, way, shrink in itertools.product(long_files(), ways, (1, 2, 3)):
            yield bytes([6 * (shrink == 2), way | shrink << 2, 0, 0]) + data + SEEKS
    for number, tags in enumerate(recordings()):
        if fuzzer in ("demux", "remux"):
            yield bytes([number * 37 % 256, number % 32]) + struct.pack(">H", number * 6677 % 32768) \
                + flv.pack(tags)
        elif fuzzer == "tag":
            yield from (bytes([tag.type & 1]) + tag.body for tag in tags if tag.type < 10)
        elif fuzzer == "amf":
            prefix = {9: 5, 15: 1}
            yield from (tag.body[prefix.get(tag.type, 0):] for tag in tags
                        if tag.type > 9 or tag.body[:1] == b"\xd4")
        else:
            for first, mode in enumerate(("Play", "Publish") * 2):
                parts = flv.pack(tags), server_bytes(mode, tags, first < 2), server_bytes(mode, tags, False)
                yield bytes([first]) + b"".join(struct.pack(">H", len(p)) + p for p in parts)


def fuzz(fuzzer, arguments):
    """A timed run adds to a corpus that is kept; a counted one starts from the seeds alone."""
    work = fftools.out / "variants/fuzz"
    corpus = Path("corpus") if arguments.runs else work / f"corpus_{fuzzer}"
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(seeds(fuzzer)):
        (corpus / f"seed{number}").write_bytes(seed)
    limit = [f"-runs={arguments.runs}", "-seed=1"] if arguments.runs else \
        [f"-max_total_time={arguments.seconds}", "-entropic_scale_per_exec_time=1"]
    done = fftools.run([work / f"fuzz_{fuzzer}", corpus, *limit, "-max_len=16384", "-timeout=10",
                        f"-print_coverage={int(fuzzer in MUST_REACH)}",
                        "-rss_limit_mb=2048", "-malloc_limit_mb=512", f"-artifact_prefix={work}/{fuzzer}-"],
                       env=dict(fftools.library_env(),
                                ASAN_OPTIONS="quarantine_size_mb=16:malloc_context_size=4:allow_addr2line=1"),
                       timeout=None, fails=None)
    assert not done.returncode, done.log[max(0, done.log.find("ERROR") - 300):][:3000] + done.log[-300:]
    reached = re.findall(r"^COVERED_FUNC: hits: \d+ edges: \S+ (\w+)", done.log, re.M)
    missed = set(MUST_REACH.get(fuzzer, ())).difference(reached)
    assert not missed, f"no input reached {', '.join(sorted(missed))}"
    return re.search(r"Done (\d+ runs in \d+) second", done.log)[1] + " s"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--seconds", type=int)
    parser.add_argument("pattern", nargs="?", default="*")
    arguments = parser.parse_intermixed_args()
    fftools.locate(arguments.out)
    names = sorted(path.stem[5:] for path in Path(__file__).parent.glob("fuzz_*.c"))
    runner.main({name: functools.partial(fuzz, name, arguments) for name in names}, arguments.pattern)


if __name__ == "__main__":
    main()
