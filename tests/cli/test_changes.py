"""A live stream whose picture size, codec or sound changes, through a plain copy."""
from pathlib import Path

import pytest

from support import flv
from support.cases import named
from support.fftools import Report, decode, ffmpeg
from support.flv import pack, shift
from support.media import SOUND, clip, encoded, save, tags


def with_new_size(codec):
    """2 s, and then 4 s of another size. There AV1's keyframes lose their own sequence header."""
    header, *later = tags(f"{codec}_small")
    if codec == "av1":
        later = flv.rewrite(later, lambda body: body.replace(header.body[9:], b"", 1))
    save(tags(codec), shift([header] + later, 2200), shift(later, 4200))
    return decode(clip(codec)) + 2 * decode(clip(f"{codec}_small"))


@pytest.mark.parametrize("container", ["flv", "ts", "mp4", "mkv"])
@pytest.mark.parametrize("codec", ["h264", "hevc", "av1"])
def test_a_new_size_survives_a_copy(codec, container):
    if (codec, container) == ("av1", "ts"):
        pytest.skip("FFmpeg has no AV1 in MPEG-TS")
    wanted = with_new_size(codec)
    ffmpeg(f"-i in.flv -c copy out.{container}")
    assert decode(f"out.{container}", stock=container != "flv") == wanted


@pytest.mark.parametrize("container", ["flv", "ts", "mp4"])
def test_each_segment_decodes_alone(container):
    wanted = with_new_size("h264")
    ffmpeg(f"-i in.flv -c copy -f segment -segment_time 1 -reset_timestamps 1 part%d.{container}")
    parts = sorted(Path().glob("part*"))
    assert len(parts) >= 6 and [picture for part in parts for picture in decode(part, stock=True)] == wanted


def test_a_loop_and_a_cut_survive_a_copy():
    wanted = with_new_size("h264")
    ffmpeg("-stream_loop 1 -i in.flv -c copy loop.mkv")
    ffmpeg("-ss 4.4 -i in.flv -c copy cut.mkv")
    assert decode("loop.mkv") == wanted * 2 and decode("cut.mkv")[-20:] == wanted[-20:]


@pytest.mark.parametrize("options, changed", named({
    "auto": ("", range(20, 60, 5)), "off": ("-flv_inband_headers 0", []),
    "on": ("-flv_inband_headers 1", range(0, 60, 5))}))
def test_only_keyframes_after_the_change_grow(options, changed):
    with_new_size("h264")
    sizes = zip(Report("in.flv", options).column("size"), Report("in.flv", "-flv_repair none").column("size"))
    assert [n for n, (size, written) in enumerate(sizes) if size != written] == list(changed)


def test_the_same_header_again_is_no_change():
    data = pack(tags("h264"), shift(tags("h264"), 2000))
    assert Report(data).frames() == Report(data, "-flv_repair none").frames()


@pytest.mark.parametrize("first, second, words", named({
    "codec": ("h264", "hevc", "from h264 to hevc, which is stream 1"),
    "rate": ("aac", "aac_44k", "48000 Hz with 2 channels to 44100 Hz"),
    "channels": ("opus", "opus_surround", "2 channels to 48000 Hz with 6")}))
def test_what_other_containers_cannot_follow_gets_one_warning(first, second, words):
    log = Report(pack(*(shift(tags(name), 2200 * n) for n, name in enumerate([first, second] * 2)))).log
    assert log.count("changes from") == 1 and words in log


@pytest.mark.parametrize("codec, rate, channels", named({
    "mp3_22k": ("libmp3lame", 22050, 2), "mp3_48k": ("libmp3lame", 48000, 2),
    "mp3_mono": ("libmp3lame", 44100, 1), "ac3_48k": ("ac3", 48000, 2), "ac3_mono": ("ac3", 44100, 1),
    "ac3_surround": ("ac3", 44100, 6), "eac3_32k": ("eac3", 32000, 2), "eac3_surround": ("eac3", 44100, 6)}))
def test_new_sound_that_only_the_frames_state_gets_the_warning_too(codec, rate, channels):
    first = encoded(f"-c:a {codec} -ar 44100 -ac 2", SOUND)
    second = encoded(f"-c:a {codec} -ar {rate} -ac {channels}", SOUND)
    log = Report(pack(first, shift(second, 2100))).log
    assert log.count(f"changes from 44100 Hz with 2 channels to {rate} Hz with {channels};") == 1
    assert "changes from" not in Report(pack(first, shift(second[5:6], 2100), shift(first[6:], 2100))).log


def test_a_new_size_in_vvc_is_put_in_band():
    header, *frames = flv.with_legacy_id(tags("vvc"), 14)
    frames = flv.rewrite(frames, lambda body: body[:5] + flv.nal_units(body[5:])[-1])  # the slice alone
    other = header._replace(body=header.body[:7] + bytes([header.body[7] ^ 0x10]) + header.body[8:])
    report = Report(pack([header], frames, shift([other] + frames, 2000)))
    keys = [packet["size"] for packet in report.packets if "K" in packet["flags"]]
    assert int(keys[len(keys) // 2]) > int(keys[0])
