"""What onMetaData says of tracks and chapters, and the warnings of what it cannot say."""
import struct
from pathlib import Path

import pytest

from support import film, flv, media
from support.cases import named
from support.fftools import Report, ffmpeg, side_data
from support.flv import AUDIO, SCRIPT, VIDEO, metadata
from support.media import SMALL, SOUND, av, clip, copy_arguments, mux, save, tags


def written():
    return flv.unpack(Path("out.flv").read_bytes())


def members():
    return flv.parse_amf(written()[0].body)[1]


def layout(report):
    return [(codec, int(s["id"], 16)) for codec, s in zip(report.codecs, report.streams)]


def samples(path):
    return len(ffmpeg(f"-i {path} -map 0:a -ac 1 -f s16le -").stdout) // 2


def test_the_members_are_those_of_the_manual():
    film.write()
    stated = {key: value for key, value in members().items() if "Track" in key or key == "cuePoints"}
    shift = stated["cuePoints"]["0"]["time"]
    assert stated.pop("videoTrack0ColorRange", 1) == 1  # some versions know the clip's range
    assert stated == dict(
        videoTrack0StreamIndex=0, videoTrack0SampleAspectRatio=32 / 27, videoTrack0ColorPrimaries=1,
        videoTrack0TransferCharacteristics=1, videoTrack0MatrixCoefficients=1,
        audioTrack0Language="eng", audioTrack0Title="Main", audioTrack0Roles="original",
        audioTrack0StreamIndex=1, audioTrack0Priming=1024,
        audioTrack0EndPadding=stated["audioTrack0EndPadding"],
        audioTrack0EndPaddingTimestamp=stated["audioTrack0EndPaddingTimestamp"], textTrack0StreamIndex=2,
        textTrack1Language="fra", textTrack1Roles="forced", textTrack1StreamIndex=3,
        cuePoints={"0": dict(name="One", time=shift, type="navigation", endTime=pytest.approx(shift + 0.9)),
                   "1": dict(name="Two", time=pytest.approx(shift + 0.9), type="navigation",
                             endTime=pytest.approx(shift + 2))})
    assert [flv.parse_amf(tag.body)[1] for tag in written()[1:] if tag.type == SCRIPT][:2] == [
        dict(type="Text", text="Hello.", duration=0.5),
        dict(type="Text", text="Bonjour.", duration=0.6, trackId=1, mediaType="data")]


def test_stock_sees_the_same_streams_and_frames_as_without_the_members():
    new = Report(film.write(), stock=True)
    old = Report(flv.pack([metadata(datastream=0)], written()[1:]), stock=True)
    assert new.codecs == old.codecs and "title" not in new.tags
    assert all(new.frames(n) == old.frames(n) for n in range(len(new.streams)))


def test_chapters_move_with_the_frames():
    """B-frames make the muxer shift all times."""
    ffmpeg(f"-i {film.write()} -map 0 -c copy back.mkv")
    report = Report("back.mkv", "-show_chapters")
    zero = min(report.column("pts"))
    assert [start - zero for start, _, _ in film.chapters_of(report)] == pytest.approx([0, 900], abs=22)
    assert film.chapters_of(Report("out.flv", "-show_chapters"))[0][0] == min(Report("out.flv").column("pts"))


def test_a_chapter_keeps_its_other_tags():
    chapters = film.chapters((0, 900, "One"))
    ffmpeg(f"-i {clip('aac')} -i {chapters} -c copy -metadata:c:0 artist=Someone out.flv")
    report = Report("out.flv", "-show_chapters")
    assert report.chapters[0]["tags"] == dict(title="One", artist="Someone") and "artist" not in report.tags


def test_only_navigation_cues_are_chapters():
    cues = [dict(name="ad", time=0.1, type="event"), dict(name="A", time=0.2, type="navigation"),
            dict(name="B", time=1.5, type="navigation")]
    report = Report(save([metadata(duration=2, cuePoints=cues)], av()), "-show_chapters")
    assert [(start, title) for start, _, title in film.chapters_of(report)] == [(200, "A"), (1500, "B")]
    assert (film.chapters_of(report)[0][1], report.tags, report.log) == (1500, {}, "")


@pytest.mark.parametrize("pipe", [False, True])
@pytest.mark.parametrize("names", ["h264 mp3 aac", "mp3 h264", "opus mp3 ac3 vp9 hevc"])
def test_streams_keep_their_order(names, pipe):
    mux(names)
    assert Report(Path("out.flv").read_bytes(), pipe=pipe).codecs == names.split()


def test_the_order_holds_for_a_track_that_begins_seconds_late():
    ffmpeg(f"-itsoffset 3 -i {clip('mp3')} -stream_loop 2 -i {clip('aac')} -map 0 -map 1 -c copy out.flv")
    assert layout(Report(Path("out.flv").read_bytes(), pipe=True)) == [("mp3", 0), ("aac", 1)]


@pytest.mark.parametrize("pipe", [False, True])
def test_a_stated_track_that_another_tool_has_removed_makes_no_stream(pipe):
    whole = mux("h264 mp3 aac")
    report = Report(flv.pack([tag for tag in whole if tag.type != VIDEO]), pipe=pipe)
    assert layout(report) == [("mp3", 0), ("aac", 1)]
    assert len(report.packets) == len(Report("out.flv", "-select_streams a").packets)


def test_subtitles_of_an_unstated_track_go_to_the_first_stream():
    film.write()
    for front in [], [metadata(textTrack0StreamIndex=0)]:
        report = Report(flv.pack(front, written()[1:]), "-select_streams s")
        assert (report.codecs, len(report.packets)) == (["text"], 3)


def test_a_further_subtitle_stream_is_read_after_a_seek():
    report = Report(film.write(), "-read_intervals 0.25%+5")
    assert len(report.column("pts", 3)) == 1


def test_a_copy_by_stock_leaves_no_stale_number_in_force():
    ffmpeg(f"-i {film.write()} -map 0:v -map 0:a -ss 1 -c copy cut.flv", stock=True)
    report = Report("cut.flv")
    assert (report.codecs, report.log) == (["h264", "aac"], "")
    assert not any("Track" in key for key in report.tags) and not any(map(side_data, report.packets))


WRONG = dict(audioTrack0Language=5, audioTrack0Roles=[], audioTrack0Priming=1e9, audioTrack0StreamIndex=-1,
             videoTrack0SampleAspectRatio=float("nan"), videoTrack0ColorPrimaries="blue",
             cuePoints=[dict(type="navigation", time=None)], audioTrackIdInfoMap={"0": dict(title=True)})


@pytest.mark.parametrize("fields", named({key: {key: WRONG[key]} for key in WRONG} | dict(all=WRONG)))
def test_wrong_members_are_ignored_with_one_message(fields):
    report, plain = Report(flv.pack([metadata(**fields)], av()), "-show_chapters"), Report(flv.pack(av()))
    assert report.log.count("wrong type or range") == 1 and not report.chapters
    assert report.streams == plain.streams and all(report.frames(n) == plain.frames(n) for n in (0, 1))


def test_the_count_of_chapters_is_bounded():
    cues = [dict(type="navigation", time=n) for n in range(5000)]
    report = Report(save([metadata(cuePoints=cues)], av()), "-show_chapters")
    assert len(report.chapters) == 4096 and "more than 4096 chapters" in report.log


@pytest.mark.parametrize("stated, rate", [(24000 / 1001, "24000/1001"), (19001 / 317, "60000/1001"),
                                          (29.97, "989/33"), (30, "30/1")])
def test_rates_over_1001_are_exact(stated, rate):
    assert Report(save([metadata(framerate=stated)], av())).streams[0]["avg_frame_rate"] == rate


def test_square_pixels_may_correct_an_anamorphic_sps():
    source = media.cached("anamorphic", f"{SMALL} -c:v libx264 -aspect 16:9 -f matroska")
    ffmpeg(f"-i {source} -c copy -aspect 4:3 out.flv")
    assert Report("out.flv").streams[0]["sample_aspect_ratio"] == "1:1"


def test_a_stated_data_stream_is_there_before_its_first_cue():
    save(flv.merge(av(), [flv.call("onCuePoint", {}, 1000)]))
    mux("in.flv")
    report = Report(flv.pack([tag for tag in written() if tag.time < 900]), pipe=True)
    assert report.codecs == ["h264", "aac", "data"]


def test_the_data_stream_on_request():
    cue = flv.call("onCuePoint", {"name": "ad"}, 30000)
    data = flv.pack([metadata(videocodecid=7, audiocodecid=10)], flv.merge(media.recording(32), [cue]))
    for option, count in ("", 0), ("-flv_data_stream 1", 1):
        ffmpeg(f"{option} -i - -map 0 -c copy out.flv", input=data)
        assert sum(tag.body == cue.body for tag in written()) == count
    assert Report("out.flv").codecs == ["h264", "aac", "data"]


def test_each_track_s_bit_rate_is_measured():
    mux("vp9 opus flac")
    report = Report("out.flv")
    for s in report.streams:
        real = sum(map(int, report.column("size", s["index"]))) * 8 / 2
        assert int(s["bit_rate"]) == pytest.approx(real, rel=0.06)


@pytest.mark.parametrize("flags", ["0", "add_keyframe_index", "nano_timestamps"])
def test_opus_keeps_its_length(flags):
    mux("opus", f"-flvflags {flags}")
    assert samples("out.flv") == 96000


def test_end_padding_that_a_pipe_loses_is_named():
    assert ffmpeg(f"-i {clip('opus')} -c copy -f flv -").log.count("end padding is lost") == 1


def test_end_padding_in_mid_stream_is_named():
    Path("list.txt").write_text(f"file '{clip('opus')}'\n" * 3)
    assert ffmpeg("-f concat -safe 0 -i list.txt -c copy out.flv").log.count("end padding is lost") == 1


def test_stale_end_padding_touches_no_other_frame():
    first, header, *frames = mux("opus", "-flvflags no_sequence_end")
    assert not any(map(side_data, Report(flv.pack([first, header], flv.shift(frames[50:], -1000))).packets))


@pytest.mark.parametrize("target", ["out.flv", "-"])
def test_aac_keeps_its_priming(target):
    source = media.cached("primed", f"{SOUND} -ac 2 -c:a aac -f mp4")
    piped = ffmpeg(f"-i {source} -c copy -f flv {target}").stdout
    if piped:
        Path("out.flv").write_bytes(piped)
    ffmpeg("-i out.flv -c copy back.mp4")
    want, direct, back = (ffmpeg(f"-i {path} -f s16le -").stdout for path in (source, "out.flv", "back.mp4"))
    assert direct[:80000] == want[:80000]
    assert 0 <= back.find(want[:80000]) < 48 * 4  # an edit list is as exact as FLV's milliseconds


@pytest.mark.parametrize("picture", ["", f"{SMALL} -c:v libx264"])
def test_an_encoder_s_priming_is_kept(picture):
    ffmpeg(f"{SOUND} {picture} -c:a aac out.flv")
    assert members()["audioTrack0Priming"] == 1024


@pytest.mark.parametrize("job", named({
    "segment": f"{SOUND} -c:a aac -f segment -segment_time 1 cut%d.flv",
    "copied_segment": "-i in.flv -c copy -f segment -segment_time 1 cut%d.flv",
    "seek": "-ss 1.01 -i in.flv -c copy cut1.flv", "cut": "-i in.flv -ss 0 -c copy cut1.flv"}))
def test_a_cut_states_no_priming(job):
    ffmpeg(f"{SOUND} -c:a aac in.flv")
    ffmpeg(job)
    assert b"Priming" not in Path("cut1.flv").read_bytes()


def with_dolby_vision():
    """The record is put at the end of the sample entry. The moov comes last, so no offset changes."""
    data, record = bytearray(Path(clip("hevc")).read_bytes()), b"dvcC\1\0\x0a\x0d" + bytes(20)
    at = data.rindex(b"moov")
    for name in b"moov trak mdia minf stbl stsd hev1".split():
        at = data.index(name, at)
        size = int.from_bytes(data[at - 4:at], "big")
        data[at - 4:at] = struct.pack(">I", size + 4 + len(record))
    data[at - 4 + size:at - 4 + size] = struct.pack(">I", 4 + len(record)) + record
    Path("in.mp4").write_bytes(data)
    return "in.mp4"


def matroska(options):
    ffmpeg(f"{copy_arguments('h264', 'aac', 'opus')} {options} in.mkv")
    return "in.mkv"


def with_attachment(mime_type):
    ffmpeg(f"{SMALL} -frames:v 1 -update 1 cover.png")
    return matroska(f"-attach cover.png -metadata:s:t mimetype={mime_type}")


@pytest.mark.parametrize("make, words", named({
    "alpha": (lambda: media.cached("alpha", f"{SMALL} -pix_fmt yuva420p -c:v libvpx-vp9 -f webm"), "alpha"),
    "dolby_vision": (with_dolby_vision, "Dolby Vision"),
    "stereo_3d": (lambda: matroska("-metadata:s:v stereo_mode=left_right"), "stereo 3D"),
    "attachment": (lambda: with_attachment("font/ttf"), "an attachment"),
    "cover_art": (lambda: with_attachment("image/png"), "cover art"),
    "default": (lambda: matroska("-disposition:1 0 -disposition:2 default"), "marked as the default")}))
def test_what_has_no_place_gets_one_warning(make, words):
    source = make()
    log = ffmpeg(f"-i {source} -map 0 -c copy out.flv").log
    assert log.count(words) == log.count("[flv") == 1, log
    assert Report("out.flv").column("data_hash") == Report(source).column("data_hash")


def test_an_mp4_with_chapters_is_copied():
    ffmpeg(f"-i {clip('h264')} -i {film.chapters((0, 900, 'One'))} -c copy in.mp4")
    assert ffmpeg("-i in.mp4 -map 0 -c copy out.flv").log.count("left out") == 1
    report = Report("out.flv", "-show_chapters")
    assert (report.codecs, len(report.chapters)) == (["h264"], 1)


def test_hdr_levels_on_a_legacy_track_get_a_warning():
    levels = flv.amf("colorInfo", dict(hdrCll=dict(maxCLL=1000, maxFall=400)))
    save([flv.Tag(VIDEO, 0, b"\xd4avc1" + levels)], tags("h264"))
    assert "force_fourcc" in ffmpeg("-i in.flv -c copy out.flv").log
    assert not ffmpeg("-i in.flv -c copy -flvflags force_fourcc out.flv").log


def test_a_second_data_stream_gets_a_warning():
    save(flv.merge(av(), [flv.call("onCuePoint", {}, 1000)]))
    assert "merged into the first" in ffmpeg("-i in.flv -map 0 -map 0:d -c copy out.flv").log
    assert sum(tag.type == AUDIO for tag in written()) == sum(tag.type == AUDIO for tag in av())
