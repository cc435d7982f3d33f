"""A seek gives the packets, times and headers that reading straight through gives."""
import itertools
import random
import re
from pathlib import Path

import pytest

from support import flv, media
from support.cases import named
from support.flv import AUDIO, VIDEO, amf, merge, metadata, pack, shift
from support.fftools import Report, bytes_read, ffmpeg, side_data
from support.media import finished, looped, recording
from support.session import BACKWARD, COMPARED, FORWARD, Session
from support.web import serve

# Whether a keyframe gets parameter sets depends on what has been read before; see test_changes.py.
AS_WRITTEN = "flv_inband_headers=0"
AS_DEMUXED = f"fflags=nofillin:{AS_WRITTEN}"  # FFmpeg itself drops some times after an odd one


def straight(data):
    Path("in.flv").write_bytes(data)
    return Session("in.flv", options=AS_DEMUXED, count=-1).landings[0]


def expected(packets, seek, odd=()):
    stream, time, flags = seek
    keys = [n for n, p in enumerate(packets) if p.stream == stream and p.key and n not in odd
            and (p.dts <= time if flags == BACKWARD else p.dts >= time)]
    if not keys:
        return packets[:COMPARED] if flags == BACKWARD else []
    best = min(keys, key=lambda n: abs(packets[n].dts - time))
    return packets[best:best + COMPARED]


def as_decoded(packets):
    """Video before its first keyframe cannot be decoded, so its header does not matter."""
    keyframe = next((n for n, p in enumerate(packets) if p.stream == 0 and p.key), len(packets))
    return [p._replace(header=None) if p.stream == 0 and n < keyframe else p for n, p in enumerate(packets)]


def is_frame(tag):
    return tag.type in (AUDIO, VIDEO) and tag.body[1] == 1


def random_track(rng, names, length, pad, changes):
    cuts = sorted(rng.sample(range(4000, length, 2000), changes))
    clips = itertools.cycle(names)
    return [tag for start, end in zip([0] + cuts, cuts + [length])
            for tag in looped(next(clips), start, end, pad)]


def random_recording(rng):
    """Returns a file, and which of its frames have odd stamps."""
    data, odd, count = b"", set(), 0
    apart = rng.choice((0, 0, 0, 150000))
    for number in range(rng.choice((1, 1, 1, 2, 3))):
        length, pad = rng.randrange(40000, 200000, 2000), rng.choice((300, 3000, 12000))
        start = rng.choice((0, 0, 3600000, 2**24 - length // 2)) if number == 0 else 0
        written = merge(random_track(rng, ("h264", "h264_small"), length, pad, rng.choice((0, 0, 1, 2))),
                        random_track(rng, ("aac", rng.choice(("aac_mono", "aac_44k"))), length, 0,
                                     rng.choice((0, 0, 1, 2))))
        written = [t._replace(time=t.time + start + apart * (t.type == AUDIO)) for t in written]
        frames = [n for n, tag in enumerate(written) if is_frame(tag)]
        for frame in rng.sample(range(100, len(frames) - 100, 50), rng.choice((0, 1, 5))):
            tag = written[frames[frame]]
            error = rng.choice((3600000, 25000, 1500, -700, -tag.time))
            written[frames[frame]] = tag._replace(time=tag.time + error)
            odd.add(count + frame)
        count += len(frames)
        data += pack([metadata(duration=0)], [t._replace(time=t.time % 2**24) for t in written])
    return data, odd


@pytest.mark.parametrize("seed", [*range(16), 78, 83, 293, 349, 796])
def test_random_recordings(seed):
    rng = random.Random(seed)
    data, odd = random_recording(rng)
    packets = straight(data)
    usual = [p for n, p in enumerate(packets) if n not in odd]
    with serve(data) as url:
        # Each opening is used for a few seeks only, since it learns from them.
        for source in ("in.flv", url, url, url):
            seeks = [(p.stream, p.dts + rng.choice((0, 7)), rng.choice((FORWARD, BACKWARD)))
                     for p in rng.sample(usual, 4)]
            for seek, landing in zip(seeks, Session(source, seeks, AS_DEMUXED).landings, strict=True):
                assert as_decoded(landing) == as_decoded(expected(packets, seek, odd)), \
                    (source, seeks, seek, landing[:2])


@pytest.mark.parametrize("mode", ["auto", "exact", "fast"])
def test_a_lone_odd_stamp_moves_no_seek(mode):
    written = recording(120, 8000)
    keyframes = [n for n, tag in enumerate(written) if tag.body[:2] == b"\x17\1"]
    for n, error in ((keyframes[40], 3600000), (keyframes[80], -40000), (keyframes[120] + 1, 3600000)):
        written[n] = written[n]._replace(time=written[n].time + error)
    data = finished(written, 120, index=True)
    Path("in.flv").write_bytes(data)
    seeks = [(0, time, BACKWARD) for time in (100700, 20200, 0, 40200, 60200, 4000000)]
    with serve(data) as url:
        for source in ("in.flv", url):
            session = Session(source, seeks, f"flv_seek={mode}")
            assert [packets[0].dts for packets in session.landings] == \
                [100500, 19500, 0, 39500, 60000, 119500]


@pytest.mark.parametrize("kind", ["stated", "built"])
def test_a_lone_odd_stamp_stays_out_of_the_index(kind):
    written = [t._replace(time=3600000) if (t.type, t.time) == (VIDEO, 5000) else t for t in recording(20)]
    Path("in.flv").write_bytes(finished(written, 20, index=kind == "stated"))
    session = Session("in.flv", count=-1 if kind == "built" else 1)
    assert session.index == [time for time in range(0, 20000, 500) if time != 5000]


def test_a_small_step_back_keeps_the_index_in_use():
    written = recording(300, 10000)
    written[60] = written[60]._replace(time=written[60].time - 600)
    requests = []
    with serve(finished(written, 300, index=True), requests) as url:
        session = Session(url, [(0, 270200, BACKWARD)])
    assert session.landings[0][0].dts == 270000 and session.bytes_read < 2 << 20 and len(requests) == 2


@pytest.mark.parametrize("other_video, other_audio", named({
    "size": ("h264_small", "aac"), "channels": ("h264", "aac_mono"), "rate": ("h264", "aac_44k")}))
def test_a_remote_seek_into_a_session_with_other_headers(other_video, other_audio):
    parts = (("h264", "aac"), (other_video, other_audio), ("h264", "aac"))
    written = [tag for n, (video, audio) in enumerate(parts) for tag in
               merge(looped(video, n * 60000, n * 60000 + 60000, 8000),
                     looped(audio, n * 60000, n * 60000 + 60000))]
    data = finished(written, 180, index=True)
    packets = straight(data)
    with serve(data) as url:
        inside, beyond = (Session(url, [(0, time, BACKWARD)], AS_WRITTEN) for time in (90200, 170200))
    assert inside.landings == [expected(packets, (0, 90200, BACKWARD))]
    assert len(inside.log.splitlines()) == inside.log.count("changes from") == (other_audio != "aac")
    assert beyond.landings == [expected(packets, (0, 170200, BACKWARD))]
    assert beyond.bytes_read < len(data) / 4


@pytest.mark.parametrize("heights", named({"taller": [240, 320], "shorter": [320, 240]}))
@pytest.mark.parametrize("slices", [1, 4])
def test_a_remote_seek_finds_another_height(slices, heights):
    written = []
    for part, height in enumerate(heights + heights[:1]):
        header, frame = media.encoded(f"-c:v libx264 -x264-params slices={slices} -qp 10 -frames:v 1",
                                      f"-f lavfi -i testsrc2=s=320x{height}")[:2]
        written += [header._replace(time=part * 300000)]
        written += [frame._replace(time=part * 300000 + n * 1000) for n in range(300)]
    with serve(finished(written, 900)) as url:
        auto, exact = (Session(url, [(0, 450000, BACKWARD)], f"flv_seek={mode}", 1)
                       for mode in ("auto", "exact"))
    assert auto.landings == exact.landings


def test_parameter_sets_in_the_keyframe_settle_it():
    media.save(looped("h264", 0, 60000, 8000), looped("h264_small", 60000, 120000, 8000))
    ffmpeg("-flv_inband_headers 1 -i in.flv -c copy out.flv")
    data = Path("out.flv").read_bytes()
    packets = straight(data)
    with serve(data) as url:
        # With no decoder allowed, nothing else could tell.
        for time in (50200, 110200):
            session = Session(url, [(0, time, BACKWARD)], "codec_whitelist=none")
            assert session.landings == [expected(packets, (0, time, BACKWARD))]


def test_a_one_time_link_is_walked():
    data = pack([metadata(duration=120)], recording(120, 8000))
    with serve(data, answer=lambda n: "range" if n == 1 else "refusal") as url:
        session = Session(url, [(0, 100200, BACKWARD)])
    assert session.landings == [expected(straight(data), (0, 100200, BACKWARD))]


def test_a_seek_to_0_prints_nothing():
    for start in (0, 3600000):
        assert not ffmpeg(f"-ss 0 -i {media.save(shift(recording(4), start))} -f null -").log
    assert Report("in.flv", "-read_intervals 0%+#1").column("dts") == [3600000]


def test_a_burst_of_wild_stamps_moves_no_seek():
    written = [t._replace(time=t.time + 3600000 * (t.type == VIDEO and 20000 < t.time <= 20400))
               for t in recording(120)]
    Path("in.flv").write_bytes(finished(written, 120))
    assert Session("in.flv", [(0, 100700, BACKWARD)]).landings[0][0].dts == 100500


def test_a_change_that_has_been_read_does_not_make_later_seeks_walk():
    video = looped("h264_small", 0, 2000, 8000) + looped("h264", 2000, 300000, 8000)
    data = finished(merge(video, looped("aac", 0, 300000)), 300, index=True)
    with serve(data) as url:
        session = Session(url, [(0, 270200, BACKWARD)], AS_WRITTEN)
    assert session.landings == [expected(straight(data), (0, 270200, BACKWARD))]
    assert session.bytes_read < len(data) / 10


def test_a_near_seek_among_many_joins_samples_nothing():
    counts = []
    for seeks in ([], [(0, 20000, BACKWARD)]):
        requests = []
        with serve(pack(recording(60, 2500)) * 20, requests) as url:
            Session(url, seeks)
        counts.append(len(requests))
    assert counts[1] == counts[0] + 1  # the way back from where opening has looked


def test_a_loop_keeps_the_audio_before_the_first_picture():
    video, audio = looped("h264_small", 0, 2000), looped("aac", 0, 2000)
    media.save(audio[:20], merge(video, audio[20:]))
    done = ffmpeg("-stream_loop 2 -i in.flv -c copy -f framecrc -")
    assert len(re.findall(rb"^\d,", done.stdout, re.M)) == 3 * (len(video) + len(audio) - 2)


@pytest.mark.parametrize("pad", named({"low_rate": 0, "high_rate": 20000}))
@pytest.mark.parametrize("target", [0.3, 3, 41.2, 100])
def test_a_cut_from_a_pipe_is_the_cut_from_the_file(target, pad):
    data = pack(recording(60, pad))
    Path("in.flv").write_bytes(data)
    piped, direct = (ffmpeg(f"-ss {target} -i {source} -t 3 -c copy -f framecrc -", input=data)
                     for source in ("-", "in.flv"))
    assert (piped.stdout, piped.log) == (direct.stdout, "") and piped.stdout.count(b"0x") > 10


@pytest.mark.parametrize("way, target", named({
    "local_far": ("file", 540200), "local_near": ("file", 80200), "remote_near": ("http", 30200)}))
def test_a_right_index_is_used(way, target):
    data = finished(recording(600, 6000), 600.2, index=True)
    Path("in.flv").write_bytes(data)
    with serve(data) as url:
        opened, sought = (Session(url if way == "http" else "in.flv", seeks, count=1)
                          for seeks in ([], [(0, target, BACKWARD)]))
    assert sought.landings[0][0].dts == target - 200
    assert sought.bytes_read - opened.bytes_read < 600000


def test_the_index_is_looked_over_once_for_many_seeks():
    Path("in.flv").write_bytes(finished(recording(600, 200), 600.2, index=True))
    seeks = [(0, 590200 - 1000 * n, BACKWARD) for n in range(21)]
    opened, once, often = (Session("in.flv", seeks[:count], count=1) for count in (0, 1, 21))
    first, later = once.bytes_read - opened.bytes_read, (often.bytes_read - once.bytes_read) / 20
    assert later < first - 1180 * 2 * 39  # at least two tags of 39 bytes ahead of each keyframe


def bytes_of_local_seek(written, target):
    """By the index, in 20 s. Checks the landing."""
    Path("in.flv").write_bytes(finished(written, 20, index=True))
    opened, sought, exact = (Session("in.flv", seeks, f"flv_seek={mode}") for seeks, mode in (
        ([], "auto"), ([(0, target, BACKWARD)], "auto"), ([(0, target, BACKWARD)], "exact")))
    assert sought.landings == exact.landings
    return sought.bytes_read - opened.bytes_read


def test_only_sound_that_is_not_as_declared_is_compared_with_the_start():
    video, sound = looped("h264", 0, 20000, 60000), looped("aac", 0, 20000)
    slower = [tag._replace(time=tag.time * 21 // 20) for tag in sound]
    plain, odd = (bytes_of_local_seek(merge(video, audio), 15200) for audio in (sound, slower))
    assert 500000 < odd - plain < 1500000  # a second has 600 kB


def sound_that_changes(outer, inner):
    """AAC of two (rate, channels). No header is just ahead of a keyframe, where the index would show it."""
    first, second = (media.encoded(f"-ac {channels} -c:a aac", f"-f lavfi -i sine=r={rate}:d=9")
                     for rate, channels in (outer, inner))
    return first + shift(second, 9250) + shift(first[:60], 18350)


@pytest.mark.parametrize("outer, inner", [(2, 1), (1, 2), (2, 6), (6, 2), (1, 6), (5, 8)])
def test_a_jump_finds_other_aac_channels(outer, inner):
    sound = sound_that_changes((48000, outer), (48000, inner))
    bytes_of_local_seek(merge(looped("h264", 0, 20000, 60000), sound), 15200)


def sine_in(layout, gains):
    return media.encoded(f"-af 'pan={layout}|{gains}' -c:a aac", "-f lavfi -i sine=r=48000:d=9")


@pytest.mark.parametrize("layout, gains", named({
    "muted": ("stereo", "c0=0*c0"), "left": ("stereo", "c0=c0"), "centre": ("5.1", "FC=c0"),
    "no_lfe": ("5.1", "FL=c0|FR=c0|FC=c0|BL=c0|BR=c0")}))
def test_a_silent_aac_channel_is_not_taken_for_a_missing_one(layout, gains):
    video = looped("h264", 0, 20000, 60000)
    loud = sine_in(layout, "|".join(f"c{n}=c0" for n in range(2 if layout == "stereo" else 6)))
    plain, quiet = (bytes_of_local_seek(merge(video, loud + shift(later[1:], 9050)), 15200)
                    for later in (loud, sine_in(layout, gains)))
    assert quiet - plain < 100000  # a walk reads 2 kB at each of 150 pictures


def test_a_jump_finds_mono_aac_that_is_silent():
    outer, inner = sine_in("stereo", "c0=c0|c1=c0"), sine_in("mono", "c0=0*c0")
    sound = outer + shift(inner, 9250) + shift(outer[:60], 18350)
    bytes_of_local_seek(merge(looped("h264", 0, 20000, 60000), sound), 15200)


def test_a_jump_finds_mono_he_aac():
    """The headers announce SBR, from 24 to 48 kHz, which frames are free not to use."""
    def with_sbr(header):
        return header._replace(body=header.body[:2] + bytes([0x2b, header.body[3] | 1, 0x88, 0]))

    sound = [tag if is_frame(tag) else with_sbr(tag) for tag in sound_that_changes((24000, 2), (24000, 1))]
    bytes_of_local_seek(merge(looped("h264", 0, 20000, 60000), sound), 15200)


@pytest.mark.parametrize("delay", [0, 900, 1200])
def test_a_jump_finds_another_aac_rate(delay):
    sound = shift(sound_that_changes((48000, 2), (44100, 2)), delay)
    bytes_of_local_seek(merge(looped("h264", 0, 20000, 60000), sound), 15200)


def test_jitter_hides_no_other_rate_and_passes_for_none():
    rng, video = random.Random(1), looped("h264", 0, 20000, 60000)

    def seek(rate):
        sound = [tag._replace(time=tag.time + rng.randrange(3)) if is_frame(tag) else tag
                 for tag in sound_that_changes((48000, 2), (rate, 2))]
        return bytes_of_local_seek(merge(video, sound), 15200)

    assert seek(44100) - seek(48000) > 300000  # a walk reads 2 kB at each of 150 pictures


@pytest.mark.parametrize("change", ["header", "repeated_header", "color"])
def test_a_local_seek_by_the_index_sees_a_change_that_decoding_would_not_show(change):
    written = recording(300, 6000)
    header = written[0]
    extra = {"header": header._replace(body=header.body + bytes(4)), "repeated_header": header,
             "color": header._replace(body=b"\xd4avc1" + amf("colorInfo", dict(hdrCll=dict(maxCLL=900))))}
    data = finished(merge([extra[change]._replace(time=100000)], written), 300.2, index=True)
    ours, exact = (Report(data, f"-v verbose -flv_seek {mode} -read_intervals 250.4%+#9")
                   for mode in ("auto", "exact"))
    assert ours.packets == exact.packets
    assert bool(side_data(ours.packets[0])) == (change != "repeated_header")
    assert bytes_read(ours.log) < len(data) / 10 or change != "repeated_header"


@pytest.mark.parametrize("name", ["aac", "hevc"])
def test_a_loop_keeps_a_further_track_s_first_frame(name):
    first, second = media.tags(name), flv.on_track(media.tags(name), 1)
    media.save(first[:1], merge(second, first[1:]))
    done = ffmpeg("-stream_loop 1 -i in.flv -map 0 -c copy -f framecrc -")
    assert len(re.findall(rb"^\d,", done.stdout, re.M)) == 4 * (len(first) - 1)
