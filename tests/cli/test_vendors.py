"""Forms outside the specification, and changes in mid-stream."""
import re

import pytest

from support import fftools, flv, media
from support.cases import named
from support.flv import AUDIO, VIDEO, Tag, rewrite, shift, with_legacy_id
from support.fftools import Report, decode, ffmpeg, side_data
from support.media import clip, save, tags


def check_plays_as(name, written):
    report = Report(save(written))
    assert report.codecs == [name], report.log
    assert decode("in.flv") == decode(clip(name))
    assert report.frames() == Report(flv.pack(tags(name))).frames()


def with_record(written, record):
    return rewrite(written[:1], lambda body: body[:5] + record) + written[1:]


def annex_b(name):
    """The clip's frames with start codes and in-band parameter sets, as legacy tags."""
    ffmpeg(f"-i {clip(name)} -c copy -bsf:v {name}_mp4toannexb -f data -map 0 frames.bin")
    sizes = re.findall(r"(\d+), 0x", ffmpeg(f"-i {clip(name)} -c copy -bsf:v {name}_mp4toannexb "
                                            "-f framecrc -").stdout.decode().split("#sar")[1])
    with open("frames.bin", "rb") as frames:
        return [tag._replace(body=tag.body[:5] + frames.read(int(size)))
                for tag, size in zip(with_legacy_id(tags(name), 7)[1:], sizes)]


@pytest.mark.parametrize("name, codec_id", [
    ("hevc", 12), ("hevc", 7), ("av1", 13), ("av1", 14), ("vp8", 14), ("vp9", 15), ("vp9", 14), ("vp8", 15),
    ("vvc", 14), ("vvc", 15)])
def test_the_payload_decides_the_codec(name, codec_id):
    check_plays_as(name, with_legacy_id(tags(name), codec_id) + [Tag(VIDEO, 0, b"\x17\2\0\0\0")])


@pytest.mark.parametrize("name, codec_id", [("vp8", 14), ("vp9", 15), ("vp9", 14), ("av1", 14), ("av1", 13)])
def test_the_first_keyframe_decides_without_a_record(name, codec_id):
    check_plays_as(name, with_record(with_legacy_id(tags(name), codec_id), b""))


def test_vvc_on_an_ffmpeg_without_it_is_no_other_codec():
    if fftools.major >= 61:
        pytest.skip("this FFmpeg has VVC")
    written = [Tag(VIDEO, 0, b"\x1e\0\0\0\0\xfe\1\x8f\0\1\0\3\0\x79\0"),
               Tag(VIDEO, 0, b"\x1e\1\0\0\0\0\0\0\3\0\x41\0")]
    report = Report(save(written, tags("aac")))
    assert report.codecs == ["aac"] and "codec id 14" in report.log


def test_vp9_record_without_version():
    check_plays_as("vp9", with_record(tags("vp9"), tags("vp9")[0].body[9:]))


def test_av1_placeholder_record_is_replaced():
    save(with_record(tags("av1"), tags("av1_small")[0].body[5:]))
    assert Report("in.flv").streams[0]["extradata_hash"] == \
        Report(flv.pack(tags("av1"))).streams[0]["extradata_hash"]


def test_av1_descriptor_for_a_sequence_header():
    av1 = tags("av1")
    check_plays_as("av1", [Tag(VIDEO, 0, b"\x95av01\x80\4" + av1[0].body[5:9])] + av1[1:])


@pytest.mark.parametrize("name", ["h264", "hevc", "vvc", "av1", "vp9", "vp8"])
def test_keyframes_come_from_the_bitstream_for_frame_type_0(name):
    unmarked = flv.pack(rewrite(tags(name), lambda b: bytes([b[0] & 0x8f]) + b[1:]))
    assert Report(unmarked, "-fflags +noparse+nofillin").frames() == \
        Report(flv.pack(tags(name)), "-fflags +noparse+nofillin").frames()


@pytest.mark.parametrize("change", named({
    "typed": lambda b: b"\xdf" + bytes([b[0] & 15]) + b[5:],
    "9f": lambda b: b"\x9f" + bytes([b[0] & 15]) + b[5:], "bare_with_head": lambda b: b"\xdf" + b[5:],
    "bare": lambda b: b"\xdf" + b[5:] if b[0] & 15 else b"",
    "typed_no_head": lambda b: b"\xdf\1" + b[5:] if b[0] & 15 else b"\xdf\0"}))
def test_vendor_opus(change):
    report = Report(save(rewrite(tags("opus"), change)))
    assert report.codecs == ["opus"] and report.frames() == Report(flv.pack(tags("opus"))).frames()
    ffmpeg("-i in.flv -c copy out.ogg")
    assert len(decode("out.ogg")) >= 100


@pytest.mark.parametrize("form", ["missing", "empty", "annexb"])
@pytest.mark.parametrize("name", ["h264", "hevc"])
def test_start_codes_with_any_header(name, form):
    frames = annex_b(name)
    header = {"missing": [], "empty": [Tag(VIDEO, 0, b"\x17\0\0\0\0")],
              "annexb": [Tag(VIDEO, 0, b"\x17\0\0\0\0" + frames[0].body[5:])]}[form]
    ffmpeg(f"-i {save(header, frames)} -c copy out.mp4")
    assert Report("in.flv").codecs == [name] and decode("out.mp4") == decode(clip(name))


@pytest.mark.parametrize("name", ["h264", "hevc", "aac_mono", "flac"])
def test_a_late_header_is_the_stream_s(name):
    written = tags(name)
    late = written[1:4] + [written[0]._replace(time=written[4].time)] + written[4:]
    ffmpeg(f"-i {save(late)} -c copy out.mkv")
    assert decode("out.mkv") == decode(save(written))


def test_a_missing_aac_header_is_synthesized_from_the_metadata():
    aac = tags("aac_mono", legacy=True)
    ffmpeg(f"-i {save([flv.metadata(audiosamplerate=22050, stereo=False)], aac[1:])} -c copy out.mkv")
    assert decode("out.mkv") == decode(save(aac))


def test_repeated_empty_and_broken_headers_change_nothing():
    h264 = tags("h264", legacy=True)
    again = [h264[0]._replace(time=500), Tag(VIDEO, 1000, b"\x17\0\0\0\0"),
             Tag(VIDEO, 1500, b"\x17\0\0\0\0junk!")]
    report = Report(save(flv.merge(again, h264)))
    assert not any(map(side_data, report.packets)) and "not valid for h264" in report.log
    assert decode("in.flv") == decode(clip("h264"))


@pytest.mark.parametrize("name", ["h264", "hevc", "av1"])
def test_a_new_size_plays_and_copies_into_one_mp4(name):
    save([flv.metadata(framerate=10)], tags(name), shift(tags(f"{name}_small"), 2500))
    expected = decode(clip(name)) + decode(clip(f"{name}_small"))
    assert [n for n, p in enumerate(Report("in.flv").packets) if side_data(p)] == [20]
    assert decode("in.flv") == expected
    ffmpeg("-flv_inband_headers 1 -i in.flv -c copy out.mp4")
    assert decode("out.mp4") == expected
    media.mux("in.flv")
    assert decode("out.flv") == expected


def test_inband_headers_are_added_only_where_absent():
    plain = Report(save(annex_b("h264")))
    assert Report("in.flv", "-flv_inband_headers 1").frames() == plain.frames()

    av1 = tags("av1")
    header = av1[0].body[9:]
    stripped = save(av1[:1], rewrite(av1[1:], lambda body: body.replace(header, b"")))
    assert Report(stripped, "-flv_inband_headers 1").frames() == Report(flv.pack(av1)).frames()


def test_a_new_codec_is_a_new_stream_and_an_old_one_comes_back():
    report = Report(save(tags("h264"), shift(tags("vp9"), 2200), shift(tags("h264"), 4400)))
    assert report.codecs == ["h264", "vp9"]
    assert [len(report.frames(n)) for n in (0, 1)] == [40, 20]
    assert Report("in.flv", "-read_intervals 3%+#1").column("dts", 1) == [2700]


def test_a_stray_tag_of_another_codec_costs_nothing():
    hevc, aac = with_legacy_id(tags("hevc"), 7), tags("aac", legacy=True)
    expected = Report(flv.pack(flv.merge(hevc, aac)))
    strays = [Tag(VIDEO, 700, b"\x21x"), Tag(VIDEO, 900, b"\x23x"), Tag(AUDIO, 700, b"\x3e" + bytes(4))]
    report = Report(flv.pack(flv.merge(hevc, aac, strays)))
    assert [report.frames(n) for n in (0, 1)] == [expected.frames(n) for n in (0, 1)]
    assert not any(map(side_data, report.packets))


@pytest.mark.parametrize("name, codec_id", [("vp9", 14), ("vp8", 15), ("hevc", 7)])
def test_a_start_between_keyframes_makes_one_stream(name, codec_id):
    written = with_legacy_id(tags(name), codec_id)
    assert Report(save(written[3:6], [written[0]._replace(time=500)], written[6:])).codecs == [name]


def test_a_new_pcm_rate_travels_with_its_packet():
    report = Report(save([Tag(AUDIO, 10 * n, bytes([0x3e if n < 3 else 0x3a]) + bytes(882))
                          for n in range(6)]))
    assert [n for n, p in enumerate(report.packets) if side_data(p)] == [3]


def test_omnia_s_aac_header_is_cut_as_in_stock():
    aac = tags("aac", legacy=True)
    header = rewrite(aac[:1], lambda body: body[:4] + b"\x56\xe5\x98")
    save([flv.metadata(Encoder="Omnia A/XE")], header, aac[1:])
    ours, stock = (Report("in.flv", stock=stock).streams[0] for stock in (False, True))
    assert (ours["extradata_size"], ours["extradata_hash"]) == (2, stock["extradata_hash"])


def test_a_sequence_header_with_codec_id_0():
    header, *frames = tags("h264", legacy=True)
    check_plays_as("h264", rewrite([header], lambda body: b"\x10" + body[1:]) + frames)
    assert "codec id 0" in Report("in.flv", "-err_detect compliant").log
    other = Report(save(rewrite([header], lambda body: b"\x10" + bytes(30)), tags("aac")))
    assert other.codecs == ["aac"] and "codec id 0 holds no codec" in other.log
