"""Multitrack, channel layouts and colorInfo."""
import itertools
import json
from fractions import Fraction

import pytest

from support import fftools, flv, media
from support.cases import named
from support.fftools import Report, decode, ffmpeg, side_data
from support.media import clip, mux, save, tags

DISPLAY = dict(redX=0.68, redY=0.32, greenX=0.265, greenY=0.69, blueX=0.15, blueY=0.06,
               whitePointX=0.3127, whitePointY=0.329, maxLuminance=4000, minLuminance=0.0001)
CONFIG = dict(bitDepth=8, colorPrimaries=9, transferCharacteristics=16, matrixCoefficients=9)
HDR = dict(colorConfig=CONFIG, hdrCll=dict(maxFall=250, maxCLL=1200), hdrMdcv=DISPLAY)


def color(info, time=0, fourcc=b"hvc1"):
    return [flv.Tag(flv.VIDEO, time, b"\xd4" + fourcc + flv.amf("colorInfo", info))]


def channels(body, time=0, fourcc=b"fLaC"):
    return [flv.Tag(flv.AUDIO, time, b"\x94" + fourcc + bytes(body))]


@pytest.mark.parametrize("flags", ["0", "batch_tracks", "force_fourcc+batch_tracks+nano_timestamps"])
def test_six_tracks_round_trip(flags):
    names = ["h264", "hevc", "av1", "aac", "opus_surround", "ac3"]
    mux(" ".join(names), f"-flvflags {flags}")
    report = Report("out.flv", "-err_detect compliant+explode")
    streams = sorted(report.streams, key=lambda s: (s["codec_type"] == "audio", s["id"]))
    assert [(s["id"], s["disposition"]["default"]) for s in streams] == \
        [("0x0", 1), ("0x1", 0), ("0x2", 0)] * 2
    for stream, name in zip(streams, names):
        assert report.column("data_hash", stream["index"]) == Report(clip(name)).column("data_hash")


def test_batches_hold_every_packet_type():
    written = mux(f"{save(color(HDR), tags('hevc'))} in.flv", "-flvflags batch_tracks")
    assert {tag.body[1] for tag in written[1:]} - {0x13} == {0x10, 0x11, 0x12, 0x14}
    assert [side_data(s)["max_content"] for s in Report("out.flv").streams] == [1200, 1200]


def test_track_0_stays_legacy_also_with_batches():
    written = mux("h264 h264 h264 aac aac", "-flvflags batch_tracks")
    assert [t.body for t in written if t.type == flv.VIDEO and t.body[0] < 0x80][:-1] == \
        [t.body for t in tags("h264", legacy=True)]


def test_track_maps_go_both_ways():
    mux("h264 h264_small aac aac_mono", "-metadata:s:0 title=Main -metadata:s:1 title=Näher "
        "-metadata:s:2 language=eng -metadata:s:3 language=deu")
    report = Report("out.flv")
    assert [s.get("tags") for s in report.streams] == \
        [{"title": "Main"}, {"title": "Näher"}, {"language": "eng"}, {"language": "deu"}]
    assert not {"title", "language", "samplerate"} & set(report.tags)
    assert report.streams[1]["bit_rate"] == Report(clip("h264_small")).streams[0]["bit_rate"]


def test_track_map_is_only_a_hint():
    opus, ac3 = int.from_bytes(b"Opus", "little"), int.from_bytes(b"ac-3", "little")
    maps = flv.metadata(audioTrackIdInfoMap={
        "1": dict(audiocodecid=opus, language="fra", channels=7),
        "2": dict(audiocodecid=ac3, language="spa"), "3": {}, "x": {}, "999": {}})
    report = Report(save([maps], flv.merge(*(flv.on_track(tags("opus"), n) for n in (1, 2)))))
    assert [(s["channels"], s.get("tags")) for s in report.streams] == \
        [(2, {"language": "fra"}), (2, None)]


def test_unknown_things_are_named_once_and_the_rest_goes_on():
    odd = [flv.Tag(kind, time, body) for time in range(0, 2000, 100) for kind, body in (
        (9, b"\x91new1x"), (9, b"\x91new\x1bx"), (9, b"\x9cvp09x"), (9, b"\x11x"), (8, b"\xf0x"),
        (9, b"\x96\x71vp09"), (0x29, b"secret"), (7, b"other"))]
    report = Report(save(flv.merge(tags("aac"), odd)))
    assert report.codecs == ["aac"] and len(report.packets) == len(tags("aac")) - 1
    for words in ("'new1'", "'new[27]'", "packet type 12", "video codec id 1 ", "audio codec id 15",
                  "multitrack type", "encrypted", "tag type 7"):
        assert report.log.count(words) == 1, report.log


def test_a_track_that_overruns_its_batch_is_flagged():
    body = b"\x95\x11mp4a" + b"\1\0\0\2ab" + b"\2\0\0\x09cd"
    report = Report(save([flv.Tag(flv.AUDIO, 0, body)]), "-fflags +discardcorrupt")
    assert [p["size"] for p in report.packets] == ["2"] and "runs past" in report.log


@pytest.mark.parametrize("body, layout", named({
    "native": ([1, 6, 0, 0xfc, 0, 0], "LFE2+TSL+TSR+BFC+BFL+BFR"),
    "custom": ([2, 6, 2, 1, 0, 23, 22, 3], "FC+FR+FL+BFR+BFL+LFE"),
    "unused_and_unknown": ([2, 6, 0, 1, 0xfe, 0xff, 4, 5], "FL+FR+")}))
def test_layouts_survive_a_copy(body, layout):
    flac = tags("flac_surround")
    assert layout in Report(save(flac[:1], channels(body), flac[1:])).streams[0]["channel_layout"]
    assert mux("in.flv")[2] == channels(body)[0]


def test_layout_changes_survive_a_copy():
    layouts = [[1, 6, 0, 0, 0, 0x3f], [2, 6, 0, 1, 0xfe, 0xff, 4, 5], [2, 6, 5, 4, 3, 2, 1, 0], [0, 6]]
    save(flv.merge(*(channels(body, 500 * n) for n, body in enumerate(layouts)),
                   tags("flac_surround")))
    assert Report("in.flv", "-read_intervals %+#1").streams[0]["channel_layout"] == "5.1"
    assert [list(t.body[5:]) for t in mux("in.flv") if t.body[0] == 0x94] == layouts


@pytest.mark.parametrize("encoder, duration", named({
    "ac3": ("-c:a ac3", 32), "eac3": ("-c:a eac3", 32), "eac3_32k": ("-c:a eac3 -ar 32000", 48),
    "eac3_three_blocks": ("-c:a eac3 -b:a 1500k", 16)}))
def test_an_ac3_layout_change_is_on_its_own_packet(encoder, duration):
    ffmpeg(f"{media.SOUND} -ac 2 {encoder} in.mka", stock=True)
    frames = [tag for tag in mux("in.mka") if tag.body[0] == 0x91]
    change = channels([2, 2, 1, 0], frames[30].time, frames[0].body[1:5])
    packets = Report(save(frames[:30], change, frames[30:])).packets
    assert [n for n, packet in enumerate(packets) if side_data(packet)] == [30]
    assert {packet.get("duration") for packet in packets} == {duration}


def test_a_new_header_with_fewer_channels_gets_its_layout():
    save(tags("opus_surround"), flv.shift(tags("opus"), 2100))
    assert [t.body[6] for t in mux("in.flv") if t.body[0] == 0x94] == [6, 2]
    assert len(Report("out.flv").packets) == len(tags("opus")) * 2 - 2


@pytest.mark.parametrize("when, count", named({"auto": ("auto", 0), "always": ("always", 2)}))
def test_tags_that_say_nothing_are_written_only_on_request(when, count):
    written = mux("h264 opus", f"-flv_color_info {when} -flv_channel_config {when}")
    assert sum(tag.body[0] in (0xd4, 0x94) for tag in written) == count


def test_color_and_layout_can_be_left_out():
    written = mux(f"{save(color(HDR), tags('hevc'))} opus_surround",
                  "-flv_color_info never -flv_channel_config never")
    assert not any(tag.body[0] in (0xd4, 0x94) for tag in written)


def test_hdr_reaches_the_stream_though_the_bitstream_lacks_it():
    hevc = tags("hevc")
    stream = Report(save(hevc[:1], color(HDR), hevc[1:])).streams[0]
    assert (stream["color_primaries"], stream["color_transfer"], stream["color_space"]) == \
        ("bt2020", "smpte2084", "bt2020nc")
    assert Fraction(side_data(stream)["white_point_x"]) == Fraction("0.3127")
    assert flv.parse_amf(mux("in.flv")[2].body[5:]) == ["colorInfo", HDR]
    ffmpeg("-i in.flv -c copy out.mkv")
    assert side_data(Report("out.mkv").streams[0])["max_content"] == 1200


@pytest.mark.parametrize("code, expected", named({"0": (0, [None, None, "gbr"]), "3": (3, [None] * 3)}))
def test_reserved_color_codes_are_unspecified(code, expected):
    config = dict.fromkeys(("colorPrimaries", "transferCharacteristics", "matrixCoefficients"), code)
    stream = Report(save(color(dict(colorConfig=config)), tags("hevc"))).streams[0]
    assert [stream.get(key) for key in ("color_primaries", "color_transfer", "color_space")] == expected


def test_color_is_replaced_and_reset():
    hlg = dict(colorConfig=dict(bitDepth=8, transferCharacteristics=18))
    hevc = tags("hevc")
    save(flv.merge(color(HDR), color(hlg, 6500), color(HDR, 7000), color(flv.Encoded(b"\6"), 7500), hevc,
                   *(flv.shift(hevc[1:], time) for time in (2000, 4000, 6000))))
    report = Report("in.flv")
    assert side_data(report.streams[0])["max_content"] == 1200
    assert [side_data(packet).get("max_content") for packet in report.packets] == \
        [None] * 65 + [0] * 5 + [1200] * 5 + [0] * 5
    assert [flv.parse_amf(t.body[5:])[1] for t in mux("in.flv") if t.body[0] == 0xd4] == \
        [HDR, hlg, HDR, None]


def test_decoded_frames_have_the_levels_of_a_later_color_info():
    vp9 = tags("vp9")
    levels = [color(dict(hdrCll=dict(maxCLL=cll)), time, b"vp09") for cll, time in ((1000, 0), (4000, 1000))]
    done = fftools.run(fftools.command("ffprobe", f"-of json -show_frames {save(flv.merge(*levels, vp9))}"))
    found = [side_data(frame).get("max_content") for frame in json.loads(done.stdout)["frames"]]
    assert found[10:] == [4000] * 10 and set(found[:10]) <= {1000, None}


@pytest.mark.parametrize("last", named({
    "reset": flv.Encoded(b"\6"), "replaced": dict(colorConfig=dict(transferCharacteristics=18))}))
def test_color_that_ends_before_the_first_frame_leaves_no_trace(last):
    hevc = tags("hevc")
    with_hdr, without = (Report(save(hevc[:1], first, color(last), hevc[1:]))
                         for first in (color(HDR), []))
    assert with_hdr.streams == without.streams and not side_data(with_hdr.streams[0])


@pytest.mark.parametrize("when", ["before", "after"])
def test_color_without_a_track_id_goes_by_its_fourcc(when):
    h264, hevc = tags("h264", legacy=True), flv.on_track(tags("hevc"), 1)
    at = 1 if when == "before" else 2
    report = Report(save(h264[:at], hevc[:1], color(HDR), flv.merge(h264[at:], hevc[1:])))
    assert report.codecs == ["h264", "hevc"] and decode("in.flv") == decode(clip("h264"))
    assert [side_data(s).get("max_content") for s in report.streams] == [None, 1200]


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))),
                         ids=lambda order: "".join(map(str, order)))
def test_color_without_a_track_id_before_each_track_s_first_frame(order):
    """As FFmpeg writes a ladder."""
    tracks = [tags("hevc"), flv.on_track(tags("hevc"), 1), flv.on_track(tags("hevc"), 2)]
    starts = [color(dict(hdrCll=dict(maxCLL=1000 + n))) + tracks[n][1:2] for n in order]
    report = Report(save([track[0] for track in tracks], *starts, flv.merge(*(t[2:] for t in tracks))))
    assert [side_data(s).get("max_content") for s in report.streams] == [1000, 1001, 1002]
    assert all(side_data(p).get("max_content") in (None, 1000 + p["stream_index"]) for p in report.packets)


def test_color_without_a_track_id_stays_with_track_0_if_that_has_no_other():
    first, second = tags("hevc"), flv.on_track(tags("hevc"), 1)
    report = Report(save(first[:1], second[:1], color(HDR), flv.merge(second[1:], first[1:])))
    assert [side_data(s).get("max_content") for s in report.streams] == [1200, None]


def test_color_before_a_new_codec_waits_for_it():
    report = Report(save(tags("h264"), color(HDR, 2200), flv.shift(tags("hevc"), 2200)))
    assert [side_data(s).get("max_content") for s in report.streams] == [None, 1200]


def test_a_black_level_of_0_is_read_but_not_written():
    save(color(dict(hdrMdcv=dict(maxLuminance=1000, minLuminance=0))), tags("hevc"))
    assert flv.parse_amf(mux("in.flv")[2].body[5:])[1]["hdrMdcv"] == {"maxLuminance": 1000}


def test_a_joined_file_does_not_inherit_color():
    report = Report(flv.pack(color(HDR), tags("hevc")) + flv.pack(tags("hevc")))
    assert side_data(report.packets[20])["max_content"] == 0


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 6, 7, 8])
def test_empty_opus_header_is_rebuilt(count):
    layout = "mono stereo 3.0 quad 5.0 5.1 6.1 7.1".split()[count - 1]
    tones = "".join(f"|c{n}={(n + 1) / 9}*c0" for n in range(count))
    ffmpeg(f"{media.SOUND} -t 0.3 -af pan={layout}{tones} -c:a libopus "
           f"-mapping_family {int(count > 2)} in.mka")
    frames = [tag for tag in mux("in.mka") if tag.body[0] == 0x91]
    save([flv.Tag(flv.AUDIO, 0, b"\x90Opus")], channels([0, count], 0, b"Opus"), frames)
    whole = "-flags2 +skip_manual"
    assert decode("in.flv", options=whole)[1:] == decode("in.mka", options=whole)[1:]
