"""A clock that stands still or runs slow: a warning by default, and true times with flv_fix_timestamps."""
import random
from pathlib import Path

import pytest

from support import flv, media
from support.cases import named
from support.fftools import Report, ffmpeg
from support.flv import merge, metadata, pack, shift

from .test_clocks import FIX, g711
from .test_drops import tracks

STALLS = {
    "stands_still": lambda at: at if at < 4000 else max(4000, at - 3000),
    "runs_slow": lambda at: at if at < 4000 else 4000 + (at - 4000) // 4,
    "half_speed_for_a_while": lambda at: at - min(max(at - 3000, 0), 6000) // 2,
    "slow_from_the_start": lambda at: at // 3,
    "still_and_then_catching_up": lambda at: 4000 if 4000 < at < 7000 else at,
    "twice": lambda at: at - min(max(at - 2000, 0), 2500) - min(max(at - 8000, 0), 2500),
}
SOUND = "-f lavfi -i sine=r=48000:d=12"


def video(rate=25):
    source = f"-f lavfi -i testsrc2=s=64x48:r={rate}:d=12"
    return [metadata(framerate=rate)] + media.encoded("-c:v libx264 -bf 2", source)


def audio(encoder="-c:a aac"):
    return media.encoded(encoder, SOUND)


def timed(tags, clock):
    return pack([tag._replace(time=clock(tag.time)) for tag in tags])


def worst_error(report, source):
    got, wanted = tracks(report), tracks(source)
    assert list(map(len, got)) == list(map(len, wanted))
    return max(abs(a[1] - b[1]) for pair in zip(got, wanted) for a, b in zip(*pair))


@pytest.mark.parametrize("pipe", named({"file": False, "pipe": True}))
@pytest.mark.parametrize("clock", named(STALLS))
def test_picture_and_sound_get_their_times_back(clock, pipe):
    tags = merge(video(), audio())
    plain, fixed = (Report(timed(tags, clock), options, pipe=pipe) for options in ("", FIX))
    assert worst_error(fixed, Report(pack(tags))) < 40
    assert plain.log.count("flv_fix_timestamps") == 1 and fixed.log.count("they are rebuilt") == 1
    assert pipe or abs(fixed.duration - 12.05) < 0.1


@pytest.mark.parametrize("encoder", named({
    "opus": "-c:a libopus", "mp3": "-c:a libmp3lame -ar 22050", "ac3": "-c:a ac3", "flac": "-c:a flac",
    "g711": "-c:a pcm_alaw -ar 8000"}))
def test_the_samples_of_each_codec_are_counted(encoder):
    tags = audio(encoder)
    assert worst_error(Report(timed(tags, STALLS["stands_still"]), FIX), Report(pack(tags))) < 40


@pytest.mark.parametrize("stall", ["stands_still", "runs_slow"])
def test_without_audio_the_frame_rate_counts(stall):
    tags = video()
    assert worst_error(Report(timed(tags, STALLS[stall]), FIX), Report(pack(tags))) < 40


TRACKS = named({"both": [flv.AUDIO, flv.VIDEO], "audio": [flv.AUDIO], "video": [flv.VIDEO]})


def stalled(tags, stall, types):
    return [tag._replace(time=STALLS[stall](tag.time)) if tag.type in types else tag for tag in tags]


@pytest.mark.parametrize("types", TRACKS[1:])
@pytest.mark.parametrize("stall", ["stands_still", "runs_slow", "still_and_then_catching_up", "twice"])
def test_a_track_that_stalls_alone_is_put_beside_the_other(stall, types):
    tags = merge(video(), audio())
    data = pack(stalled(tags, stall, types))
    assert worst_error(Report(data, FIX), Report(pack(tags))) < 40
    assert (stall, types) == ("runs_slow", [flv.VIDEO]) or Report(data).log.count("flv_fix_timestamps") == 1


@pytest.mark.parametrize("types", TRACKS)
@pytest.mark.parametrize("order", ["copied", "audio_first", "video_first", "rising_by_1"])
def test_a_stall_is_repaired_after_a_muxer_has_sorted_its_tags(order, types):
    tags = merge(video(), audio())
    written, last = [], {}
    for tag in stalled(tags, "stands_still", types):
        is_forced = order == "rising_by_1" and tag.time > 1000
        last[tag.type] = max(tag.time, last[tag.type] + 1) if is_forced else tag.time
        written.append(tag._replace(time=last[tag.type]))
    if order == "copied":
        ffmpeg(f"-i {media.save(written)} -map 0 -c copy out.flv")
        data = Path("out.flv").read_bytes()
    else:
        later = flv.AUDIO if order == "video_first" else flv.VIDEO
        data = pack(sorted(written, key=lambda tag: (tag.time, tag.type == later)))
    assert worst_error(Report(data, FIX), Report(pack(tags))) < 40
    assert "flv_fix_timestamps" in Report(data).log


@pytest.mark.parametrize("types", TRACKS)
@pytest.mark.parametrize("block", [250, 1000, 2000])
def test_loose_interleaving_moves_no_track(block, types):
    tags = sorted(merge(video(), audio()), key=lambda tag: (tag.time // block, tag.type == flv.VIDEO))
    assert worst_error(Report(pack(stalled(tags, "stands_still", types)), FIX), Report(pack(tags))) < 40


def test_pictures_that_pause_while_the_sound_stalls_keep_their_times():
    tags = merge([tag for tag in video() if not 4000 < tag.time < 6900], audio())
    assert worst_error(Report(pack(stalled(tags, "stands_still", [flv.AUDIO])), FIX), Report(pack(tags))) < 40


def test_a_high_frame_rate_that_is_stated_is_no_stall():
    data = pack([metadata(framerate=120)] + video()[1:100] + shift(video(120)[2:], 4000))
    assert Report(data, FIX).column("dts") == Report(data).column("dts")


def test_a_burst_of_pictures_alone_after_a_pause_gets_no_warning():
    assert "stand still" not in Report(timed(video(), lambda at: 9000 if 4000 < at < 9000 else at)).log


def test_pictures_that_are_missing_in_a_stall_leave_the_rest_in_step():
    tags = merge([tag for n, tag in enumerate(video()) if not 120 < n < 140], audio())
    assert worst_error(Report(timed(tags, STALLS["stands_still"]), FIX), Report(pack(tags))) < 40


def test_cue_points_move_with_the_frames_and_a_seek_agrees():
    tags = merge(video(), audio(), [flv.call("onCuePoint", {}, at) for at in (1000, 5500, 10000)])
    data = timed(tags, STALLS["stands_still"])
    whole, sought = (Report(data, f"{FIX} {options}") for options in ("", "-read_intervals 6%+#200"))
    cues = [packet["dts"] for packet in whole.packets if packet["codec_type"] == "data"]
    assert [round(at, -2) for at in cues] == [1000, 5500, 10000]
    assert all(sought.frames(n) and set(sought.frames(n)) <= set(whole.frames(n)) for n in (0, 1))


def jitter(at):
    return at + random.Random(at // 100).randrange(40)


@pytest.mark.parametrize("clock", named({
    "drift": lambda at: at * 97 // 100, "a_few_equal_times": lambda at: at // 100 * 100, "jitter": jitter,
    "a_short_burst": lambda at: 4800 + at // 1000 if 4000 < at < 4800 else at + 5 * (at >= 4800),
    "a_cache_stamped_on_arrival": lambda at: max(at - 3000, at // 100)}))
def test_a_healthy_clock_is_left_alone(clock):
    data = timed(merge(video(), audio()), clock)
    plain, fixed, without = (Report(data, how) for how in ("", FIX, f"{FIX} -flv_repair -stalled_clock"))
    assert "stand still" not in plain.log + fixed.log and fixed.packets == without.packets


@pytest.mark.parametrize("clock", named({
    "after_a_pause": lambda at: 9000 + at // 1000 if 4000 < at < 9000 else at + 9 * (at >= 9000),
    "each_2_s": lambda at: at // 2000 * 2000, "each_3_s": lambda at: at // 3000 * 3000}))
def test_a_long_burst_gets_no_warning_and_is_spread_out_where_its_pause_is_closed(clock):
    tags = merge(video(), audio())
    assert "stand still" not in Report(timed(tags, clock)).log
    assert worst_error(Report(timed(tags, clock), FIX), Report(pack(tags))) < 80


def test_a_higher_frame_rate_and_a_higher_sample_rate_are_no_stall():
    slow, fast = video(), video(120)
    for tags in (slow + shift(fast[2:], 12000), [metadata()] + g711(16000) + shift(g711(16000), 3000)):
        assert "stand still" not in Report(pack(tags)).log


@pytest.mark.parametrize("first, qualities", named({
    "aac_with_no_header": (1, ["-c:a aac -b:a 16k", "-c:a aac -b:a 128k"]),
    "speex": (0, [f"-c:a libspeex -ar 16000 -cbr_quality {quality}" for quality in (0, 10)])}))
def test_frames_that_grow_are_no_stall(first, qualities):
    small, large = (audio(quality)[first:] for quality in qualities)
    data = pack(small[:100], large[100:])
    assert Report(data, FIX).column("dts") == Report(data).column("dts")
    assert "stand still" not in Report(data).log


def test_a_time_lapse_is_no_stall():
    pictures = [tag._replace(time=tag.time // 50) for tag in media.looped("h264", 0, 60000)]
    assert not Report(pack([metadata(framerate=10)], pictures)).log
