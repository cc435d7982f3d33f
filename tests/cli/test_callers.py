"""What programs do through the API, by way of tests/tools/calls.c."""
from pathlib import Path

import pytest

from compare.jobs import Job
from support import fftools, flv, media
from support.cases import named
from support.flv import merge, pack
from support.media import finished, looped, recording
from support.web import serve


def call(data, *calls, transport="file", stock=False, warns=False, **options):
    """One step for each call."""
    fftools.skip_on(fftools.PLATFORMS, "the calls are made with this machine's libraries")
    Path("in.flv").write_bytes(data)
    libraries = [fftools.out / "stock/lib"] * stock + [fftools.library_path]
    result = Job("calls", transport, options, calls=calls).run("in.flv", libraries)
    assert result.status == 0 and bool(result.warnings) == warns, result.warnings or result.status
    return result.steps


def call_url(url, *calls):
    fftools.skip_on(fftools.PLATFORMS, "the calls are made with this machine's libraries")
    return Job("calls", "file", {}, calls=calls).run(url, [fftools.library_path])


def test_the_parser_knows_each_picture_s_type():
    calls = (pack(recording(20)), "probe", "seek:0:10000:1", "read:-1")
    ours, stock = ([p.picture_type for p in call(*calls, stock=stock)[2].packets] for stock in (False, True))
    assert ours == stock and set(ours) == set("IPB-")


def test_reading_without_probing_brings_no_warning():
    """Until a decoder has been opened, FFmpeg 5.1's parser gives twice the frame rate."""
    assert len(call(pack(recording(4)), "read:-1")[0].packets) == len(recording(4)) - 2


@pytest.mark.parametrize("flags", named({"forward": 0, "backward": 1}))
def test_a_rewind_keeps_the_audio_before_the_first_picture(flags):
    data = pack(merge(looped("h264", 3000, 8000), looped("aac", 0, 8000)))
    _, first, _, second = call(data, "probe", "read:-1", f"seek:-1:0:{flags}", "read:-1")
    assert [p.data for p in first.packets] == [p.data for p in second.packets] != []


@pytest.mark.parametrize("target, expected", named({
    "far_before": (100000, 100000), "just_before": (129999, 128000), "near_the_start": (1500, 0)}))
def test_a_seek_to_before_video_that_probing_has_not_reached_lands_on_the_sound(target, expected):
    video = looped("h264", 130000, 140000)
    reads = call(pack(merge(video, looped("aac", 0, 140000))), "probe", f"seek:-1:{target}:1", "read:-1")[2]
    assert abs(reads.packets[0].dts - expected) < 300
    assert sum(p.stream == "video0" for p in reads.packets) == len(video) - 1


def test_only_a_seek_forward_may_aim_before_the_start():
    steps = call(pack(recording(8)), "probe", "seek:0:-1000:1", "seek:0:-1000:0", "read:1")
    assert [step.worked for step in steps[1:3]] == [False, True] and steps[3].packets[0].dts == 0


def test_probing_returns_to_a_program_whose_input_has_nothing_more_yet():
    data = pack(recording(6, 6000))
    starved, fed = (call(data, "probe", "read:-1", transport=way)[1].packets for way in ("eagain", "stream"))
    assert [(p.stream, p.dts, p.data) for p in starved] == [(p.stream, p.dts, p.data) for p in fed] != []


def sent(*steps):
    return [(p.stream, p.dts, p.data) for step in steps for p in step.packets]


def test_a_seek_that_fails_keeps_what_raised_limits_have_taken_from_a_pipe():
    data = pack(recording(20, 20000))
    limits = dict(probesize="1G", analyzeduration="200M")
    whole, sought = (sent(call(data, "probe", *seek, "read:-1", transport="stream", **limits)[-1])
                     for seek in ((), ("seek:0:30000:0",)))
    assert sought[-500:] == whole[-500:] and len(whole) > 500


def test_a_seek_that_fails_says_so_if_it_has_passed_more_than_is_kept():
    steps = call(pack(recording(70, 120000)), "probe", "seek:0:999000:0", transport="stream", warns=True)
    assert not steps[1].worked


@pytest.mark.parametrize("refusal", ["whole", "refusal"])
@pytest.mark.parametrize("seek", named({"past_the_end": "seek:0:999000:0", "back": "seek:0:1000:1"}))
def test_a_seek_that_the_server_refuses_fails_and_reading_goes_on(seek, refusal):
    data = finished(recording(60, 20000), 60)
    whole = sent(*call(data, "probe", "read:-1"))
    with serve(data, answer=lambda number: "range" if number == 1 else refusal) as url:
        steps = call_url(url, "probe", "read:800", seek, "read:-1").steps
    assert not steps[2].worked and sent(*steps) == whole


def test_a_rewind_to_before_the_first_picture_does_not_read_a_remote_file_through():
    """With no stated duration, opening has sampled the two ends and not what lies between."""
    data = pack(merge(looped("h264", 4000, 120000, 10000), looped("aac", 0, 120000)))
    with serve(data) as url:
        result = call_url(url, "probe", "seek:0:0:1", "read:1")
    assert result.steps[2].packets[0].dts == 0 and result.bytes_read < len(data) / 4


def test_a_program_may_reopen_its_input():
    data = pack(recording(60, 2000))
    whole = call(data, "probe", "read:-1")
    assert sent(*call(data, "probe", "read:50", "reopen", "read:-1", transport="seekable")) == sent(*whole)


def test_the_same_file_opened_anew_keeps_its_times():
    steps = call(pack(recording(60, 2000)), "probe", "read:300", "piece:in.flv", "seek:0:10200:1", "read:1",
                 transport="seekable")
    assert steps[-1].packets[0].dts == 10000


def test_another_file_of_the_same_size_is_read_whole():
    first, second = (pack(looped("h264", start, start + 20000, 2000)) for start in (0, 4000))
    Path("second").write_bytes(second)
    steps = call(first, "probe", "read:-1", "piece:second", "read:-1", "seek:0:20200:1", "read:1",
                 transport="seekable")
    assert len(first) == len(second) and sent(steps[3]) == sent(*call(second, "probe", "read:-1"))
    assert steps[5].packets[0].dts == 20000


@pytest.mark.parametrize("transport", ["seekable", "stream"])
def test_a_program_may_give_each_piece_its_own_pb(transport):
    written = recording(30, 2000)
    first, second, third = ([t for t in written if at <= t.time < at + 10000] for at in (0, 10000, 20000))
    Path("second").write_bytes(pack(second)[13:])
    Path("third").write_bytes(pack(third)[13:])
    steps = call(pack(first), "probe", "read:-1", "piece:second", "read:-1", "piece:third", "read:50",
                 "seek:0:27200:1", "read:1", transport=transport)
    expected = sent(*call(pack(written), "probe", "read:-1"))
    assert sent(*steps[:6]) == expected[:len(first) + len(second) - 2 + 50]
    assert sent(steps[7])[0][:2] == ("video0", 27000)


@pytest.mark.parametrize("transport", ["stream", "seek_fails"])
def test_a_stream_is_sought_forward_and_goes_on_after_a_seek_back_that_fails(transport):
    data = pack(recording(60, 20000))
    steps = call(data, "probe", "seek:0:20200:1", "read:40", "seek:0:30200:0", "read:40", "seek:0:1000:1",
                 "read:-1", transport=transport)
    assert [step.worked for step in steps[1::2]] == [True, True, False]
    assert (steps[2].packets[0].dts, steps[4].packets[0].dts) == (20000, 30500)
    rest = sent(steps[4], steps[6])
    assert rest == sent(*call(data, "probe", "read:-1"))[-len(rest):]


@pytest.mark.parametrize("beyond", named({"just_beyond": 600, "far_beyond": 30200}))
def test_a_frame_number_beyond_the_last_is_a_time_and_so_are_all_later_ones(beyond):
    steps = call(finished(recording(60), 60.2), "probe",
                 *(step for target in (599, 107, beyond, 107) for step in (f"seek:0:{target}:9", "read:9")))
    assert [next(p.dts for p in step.packets if p.stream == "video0") for step in steps[2::2]] == \
        [59500, 10500, beyond // 500 * 500, 0]


def test_seeks_work_once_a_callback_does_and_through_eagain():
    seeks = [step for _ in range(6) for step in ("seek:0:200:1", "seek:0:50200:1", "read:9")]
    steps = call(pack(recording(60, 6000)), "probe", "read:2000", *seeks, transport="flaky")
    assert not steps[2].worked and steps[-3].worked and steps[-1].packets[0].dts == 50000


@pytest.mark.parametrize("count", named({"within_the_head": 150, "beyond_it": 1100}))
def test_a_seek_forward_that_finds_no_keyframe_in_a_stream_loses_nothing(count):
    data = pack(recording(60, 6000))
    steps = call(data, "probe", f"read:{count}", "seek:0:59900:0", "read:-1", transport="stream")
    assert not steps[2].worked
    assert sent(*steps)[-2000:] == sent(*call(data, "probe", "read:-1"))[-2000:]


def test_a_seek_in_a_stream_says_if_its_keyframe_could_not_be_kept():
    header, key, other, *_ = looped("h264_small", 0, 2000, 1 << 20)
    data = pack(looped("h264_small", 0, 10000), [key._replace(time=10000)],
                [other._replace(time=10000 + 100 * n) for n in range(1, 90)], [key._replace(time=19000)])
    steps = call(data, "probe", "seek:0:18000:1", "read:-1", transport="stream", warns=True)
    assert not steps[1].worked and steps[2].packets[-1].dts == 19000


def test_a_remote_file_that_is_all_in_memory_ends_cleanly_after_a_byte_seek():
    """The seek opens a connection that reading never needs."""
    data = pack(recording(6, 12000))
    for _ in range(10):  # it shows only if http has got some of the body with its headers
        steps = call(data, "probe", "read:-1", "seek:-1:100000:2", "read:-1", transport="http")
        assert sent(steps[3]) == sent(steps[1])[-len(steps[3].packets):]


def test_without_probing_seeks_stay_on_the_first_of_two_video_tracks():
    tags = media.tags("h264")
    steps = call(pack(flv.merge(flv.on_track(tags, 0), flv.on_track(tags, 1))),
                 "read:1", "seek:-1:0:1", "read:2", "seek:-1:300:1", "read:2")
    assert [packet.stream for packet in steps[-1].packets] == ["video0", "video1"]
