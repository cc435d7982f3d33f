"""Script data: metadata, text and calls."""
import re
import struct
import zlib
from pathlib import Path

import pytest

from support import fftools, flv, media
from support.cases import named
from support.flv import SCRIPT, Encoded, Tag, amf, metadata
from support.fftools import Report, decode, ffmpeg, skip_on
from support.media import av, mux, save, tags

TITLE = metadata(title="kept").body


def crc(data):
    return f"CRC32:{zlib.crc32(data):08x}"


def test_values_become_tags():
    date = Encoded(struct.pack(">Bdh", 11, 1.6e12 + 250, 60))
    report = Report(save([metadata(third=1 / 3, tenth=0.1, large=2**53, flag=False, nothing=None,
                                   when=date, width=5, nested=dict(inner="i", tenth=9))], av()))
    assert report.tags == dict(third="0.3333333333333333", tenth="0.1", large=str(2**53), inner="i",
                               flag="false", when="2020-09-13T12:26:40.250000Z")
    assert Report("in.flv", "-flv_full_metadata 1").tags["width"] == "5"


@pytest.mark.parametrize("body", named({
    "set_data_frame": amf("@setDataFrame") + TITLE, "numbers_first": amf(0, 1) + TITLE,
    "object": amf("onMetaData", {"title": "kept"}), "no_end": TITLE[:-3], "half_end": TITLE[:-1],
    "bad_value": TITLE[:-3] + b"\0\1x\x7fjunk", "cut_value": TITLE[:-3] + b"\0\1x\2\xff\xffab",
    "amf3": amf("onMetaData") + b"\x11\x09\1\x0btitle\6\x09kept\1"}))
def test_odd_forms_keep_the_tags(body):
    noise = [Tag(SCRIPT, 0, b) for b in (amf("onMetaData"), amf("|RtmpSampleAccess", True, True),
                                         b"", amf(7))]
    report = Report(save([Tag(SCRIPT, 0, body)], noise, av()))
    assert (report.tags, report.codecs) == ({"title": "kept"}, ["h264", "aac"])


@pytest.mark.parametrize("codec_id", [7, 0, "hvc1"])
def test_metadata_makes_no_stream_and_names_no_codec(codec_id):
    claims = metadata(videocodecid=codec_id, audiocodecid=10, datastream=0)
    assert Report(save([claims], tags("vp9")), "-flv_metadata 1").codecs == ["vp9"]


@pytest.mark.parametrize("charset, text", named({
    "gbk": ("GBK", "直播回放"), "latin1": ("LATIN1", "Müßig"), "cp1251": ("CP1251", "Эфир"),
    "gb18030": ("gb18030", "直播\U00020000"), "big5": ("BIG5", "實況"), "sjis": ("SHIFT_JIS", "生放送です"),
    "euc_kr": ("EUC-KR", "생방송"), "iso": ("ISO-8859-7", "Ζωντανά"), "windows": ("windows-1250", "Żywo")}))
def test_other_encodings_are_converted_on_request(charset, text):
    if charset == "gb18030":
        skip_on(["windows"], "Wine 8 lacks code page 54936, which Windows has")
    raw = text.encode(charset)
    save([flv.call("onMetaData", {"title": raw, raw: "é"}), flv.call("onTextData", {"text": raw})],
         av())
    report = Report("in.flv", f"-flv_charset {charset}")
    assert (report.tags, report.log) == ({"title": text, text: "é"}, "")
    assert report.column("data_hash") == [crc(text.encode())]
    assert Report("in.flv").log.count("flv_charset") == 1


def replacement():
    """Windows has a character of its own for each code page."""
    return "." if fftools.variant == "windows" else "\ufffd"


def test_a_wrong_charset_is_reported():
    save([metadata(title=b"a\xffb")], av())
    assert "NONSUCH" in Report("in.flv", "-flv_charset NONSUCH", fails=True).log
    report = Report("in.flv", "-flv_charset GBK")
    assert re.fullmatch(f"a{replacement()}b", report.tags["title"]) and "replaced" in report.log


def test_an_invalid_last_character_ends_the_text():
    """glibc's CP949 consumes this pair before it reports it."""
    save([metadata(title=b"ab\xa2\xe8", comment="next")], av())
    report = Report("in.flv", "-flv_charset CP949")
    assert re.fullmatch(f"ab{replacement()}*", report.tags["title"]) and "replaced" in report.log


def test_awkward_text_and_xmp_round_trip():
    values = {"title": "a\tb \"q\" %s \U0001f3ac", "long": "é" * 40000, "xmp": "<x/>" * 20000}
    Path("tags.txt").write_text(";FFMETADATA1\n" + "".join(f"{k}={v}\n" for k, v in values.items()))
    ffmpeg(f"-i {media.clip('aac')} -i tags.txt -map_metadata 1 -c copy -fflags +bitexact out.flv")
    assert flv.parse_amf(flv.unpack(Path("out.flv").read_bytes())[1].body) == \
        ["onXMPData", {"liveXML": values["xmp"]}]
    assert Report("out.flv", "-err_detect compliant+explode").tags == values


def test_text_and_calls_survive_a_copy():
    calls = [flv.call("onCuePoint", {"name": "ad"}, 300), Tag(SCRIPT, 600, amf("onOther", [1, 2])),
             Tag(SCRIPT, 700, amf("onBare"))]
    texts = [flv.call("onTextData", {"text": "one"}, 400), Tag(SCRIPT, 800, amf("onCaption", ["two"]))]
    amf3 = Tag(15, 900, b"\0" + amf("onThird") + b"\x11\4\7")
    report = Report(save(flv.merge(av(), calls, texts, [amf3])))
    assert (report.codecs, report.tags) == (["h264", "aac", "data", "text"], {})
    assert report.column("data_hash", 3) == [crc(b"one"), crc(b"two")]
    written = [tag for tag in mux("in.flv", "-copyts") if tag.type == SCRIPT]
    assert set(calls) | {Tag(SCRIPT, 900, amf3.body[1:])} < set(written)
    assert Report("out.flv").frames(3) == report.frames(3)


def test_data_that_is_no_script_is_left_out_with_one_warning():
    Path("in.bin").write_bytes(b"\xff" * 5000)
    done = ffmpeg(f"-i {media.clip('aac')} -f data -i in.bin -map 0 -map 1 -c copy out.flv")
    assert done.log.count("not AMF script calls") == 1 and Report("out.flv").codecs == ["aac"], done.log


@pytest.mark.parametrize("name", ["onPlayStatus", "onLastSecond"])
def test_a_notice_for_the_player_makes_no_stream(name):
    report = Report(save(av(), [flv.call(name, {}, 2000)]))
    assert (report.codecs, report.log) == (["h264", "aac"], "")


def test_seeking_on_subtitles_alone():
    save([flv.call("onTextData", {"text": "x"}, 1000 * n) for n in range(10)])
    assert Report("in.flv", "-read_intervals 4.5%+#1").column("dts")[0] == 4000


def test_obs_s_additional_media_is_track_1():
    def wrap(tag):
        head = len(tag.body) * 2 + 1
        sound = Encoded(bytes([0x11, 12, 0x80 | head >> 7, head & 127]) + tag.body)
        return Tag(SCRIPT, tag.time, amf("additionalMedia", {"id": "stream0", "media": sound}))
    expect = Tag(SCRIPT, 0, amf("@setDataFrame", "onExpectAdditionalMedia", {}))
    save([expect], flv.merge(av(), [wrap(tag) for tag in tags("aac_mono", legacy=True)]))
    assert [(s["codec_name"], s["id"]) for s in Report("in.flv").streams] == \
        [("h264", "0x0"), ("aac", "0x0"), ("aac", "0x1")]
    assert decode("in.flv", "2")[1:] == decode(save(tags("aac_mono")))[1:]


def test_a_long_stream_may_repeat_its_metadata_without_end():
    fields = {f"key{n}": "value" for n in range(300)}
    report = Report(save([metadata(**fields)] * 1000, av(), [metadata(key7="last")]))
    assert (report.tags, report.log) == (dict(fields, key7="last"), "")
