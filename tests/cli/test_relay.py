"""Whatever stock's muxer takes, ours takes, and one bad packet ends no relay."""
import re
import struct
from pathlib import Path

import pytest

from support import flv, media
from support.cases import named
from support.fftools import Report, ffmpeg
from support.media import clip


@pytest.mark.parametrize("number, bad_pts", named({
    "missing": (0, "NOPTS"), "wild": (8, "PTS+9000/TB"), "half_an_hour": (8, "PTS+1800/TB")}))
def test_a_bad_pts_is_mended_with_one_warning(number, bad_pts):
    change = f"'setts=dts=DTS:pts=if(eq(N\\,{number})+eq(N\\,12)\\,{bad_pts}\\,PTS)'"
    done = ffmpeg(f"-i {clip('h264')} -c copy -bsf:v {change} out.flv")
    assert done.log.count("decoding time is used") == 1
    report = Report("out.flv", "-flv_full_metadata 1")
    assert report.frames() == [(dts, dts if n in (number, 12) else pts, key, data)
                               for n, (dts, pts, key, data)
                               in enumerate(Report(flv.pack(media.tags("h264"))).frames())]
    assert float(report.tags["duration"]) < 2.3


@pytest.mark.parametrize("audio_first", named({"alone": False, "audio_first": True}))
def test_av1_gets_one_sequence_start_and_it_is_the_keyframe_s(audio_first):
    right, wrong = (media.tags(name)[0].body for name in ("av1", "av1_small"))
    ffmpeg(f"-i {clip('av1')} -c copy -write_crc32 0 in.mkv")
    data = Path("in.mkv").read_bytes()
    assert len(right) == len(wrong) and right[5:] in data
    Path("in.mkv").write_bytes(data.replace(right[5:], wrong[5:], 1))
    audio = f"-i {clip('aac')}" if audio_first else ""
    ffmpeg(f"-itsoffset 0.1 -i in.mkv {audio} -c copy out.flv")
    written = flv.unpack(Path("out.flv").read_bytes())
    assert [tag.body for tag in written if tag.body[0] == 0x90] == [right] == [written[1].body]


def test_annex_b_that_disagrees_gets_a_second_header_only_when_it_is_needed():
    """NUT keeps the extradata apart from the frames. From the third keyframe on, they lack it."""
    ffmpeg(f"{media.SMALL} -c:v libx264 -bf 0 -flags +global_header -bsf:v dump_extra -f nut in.nut")
    data = Path("in.nut").read_bytes()
    pps = re.findall(b"\0\0\0\1\x68[^\0]+", data)[-1]
    header, first, second, rest = data.split(pps, 3)
    other = pps[:-1] + bytes([pps[-1] ^ 0x40])
    filler = b"\0\0\0\1\x0c".ljust(len(pps) - 1, b"\xff") + b"\x80"
    Path("in.nut").write_bytes(header + pps + other.join((first, second, rest.replace(pps, filler))))
    assert [tag.time for tag in media.mux("in.nut") if tag.body[:2] == b"\x17\0"] == [0]
    # Here an audio packet comes first, and there is no queue in which to see the keyframe.
    ffmpeg(f"-i {clip('aac')} -itsoffset 0.1 -i in.nut -map 0 -map 1 -c copy -tag:v 7 "
           "-f fifo -fifo_format flv out.flv")
    written = flv.unpack(Path("out.flv").read_bytes())
    frames = [tag.time for tag in written if tag.body[:2] == b"\x17\1"]
    assert [tag.time for tag in written if tag.body[:2] == b"\x17\0"] == [0, frames[2]]


def test_a_track_map_begins_with_key_1_and_track_0_keeps_its_labels():
    written = media.mux("h264 aac opus", "-metadata:s:0 title=Main -metadata:s:1 language=eng")
    members = flv.parse_amf(written[0].body)[1]
    assert list(members["audioTrackIdInfoMap"]) == ["1", "0"] and "videoTrackIdInfoMap" not in members
    report = Report("out.flv")
    assert [s.get("tags") for s in report.streams] == [{"title": "Main"}, {"language": "eng"}, None]
    assert "Main" not in report.tags.values()


DISPLAY = dict(redX=0.68, redY=0.32, greenX=0.265, greenY=0.69, blueX=0.15, blueY=0.06,
               whitePointX=0.3127, whitePointY=0.329, maxLuminance=1000, minLuminance=0.005)
X26X_LEVELS = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"


def check_levels(written):
    info = flv.parse_amf([tag for tag in written if tag.body[0] == 0xd4][-1].body[5:])[1]
    assert (info["hdrCll"], info["hdrMdcv"]) == (dict(maxFall=400, maxCLL=1000), DISPLAY)


@pytest.mark.parametrize("encoder", named({
    "x265_extradata": f"{media.X265}:master-display={X26X_LEVELS}:max-cll=1000,400 -f mp4",
    "x265_in_band": f"{media.X265}:master-display={X26X_LEVELS}:max-cll=1000,400 -f mpegts",
    "x264": f"-c:v libx264 -x264-params mastering-display={X26X_LEVELS}:cll=1000,400 -f mp4"}))
def test_color_info_has_the_levels_that_only_sei_states(encoder):
    ffmpeg(f"{media.SMALL} {encoder} in.bin")
    check_levels(media.mux("in.bin", "-flvflags force_fourcc"))


def test_color_info_has_the_levels_that_only_av1_metadata_states():
    values = list(DISPLAY.values())
    display = struct.pack(">8H2I", *(round(v * 65536) for v in values[:8]), 1000 << 8, 82)
    obus = b"\x2a\6\1" + struct.pack(">2H", 1000, 400) + b"\x80\x2a\x1a\2" + display + b"\x80"
    header, first, *rest = media.tags("av1")
    sequence = header.body[9:]
    media.save([header, first._replace(body=first.body.replace(sequence, sequence + obus))], rest)
    check_levels(media.mux("in.flv"))


@pytest.mark.parametrize("codec, rate, channels", [
    ("pcm_alaw", 16000, 1), ("pcm_mulaw", 44100, 1), ("pcm_alaw", 5512, 1), ("pcm_s16le", 8000, 1),
    ("pcm_s16le", 16000, 2), ("pcm_u8", 16000, 1)])
def test_rates_that_stock_writes_are_written_with_a_warning_and_read_back(codec, rate, channels):
    source = f"{media.SOUND} -ar {rate} -ac {channels} -c:a {codec} -fflags +bitexact"
    assert ffmpeg(f"{source} out.flv").log.count("will get it wrong") == 1
    ffmpeg(f"{source} stock.flv", stock=True)
    expected = flv.unpack(Path("stock.flv").read_bytes())[1:]
    if (codec, rate) == ("pcm_mulaw", 44100):  # stock 7.1 states this rate in the tag, and 5.1 does not
        expected = [tag._replace(body=b"\x8e" + tag.body[1:]) for tag in expected]
    assert flv.unpack(Path("out.flv").read_bytes())[1:] == expected
    stream = Report("out.flv").streams[0]
    assert (stream["sample_rate"], stream["channels"]) == (str(rate), channels)


def test_surround_pcm_is_written_with_a_warning_and_read_back():
    """Stock 5.1 flags it as stereo. Stock 9.0 aborts, so the samples are the reference."""
    source = f"{media.SOUND} -ar 44100 -ac 6 -c:a pcm_s16le"
    assert ffmpeg(f"{source} out.flv").log.count("will get it wrong") == 1
    written = flv.unpack(Path("out.flv").read_bytes())[1:]
    assert {tag.body[0] for tag in written} == {0x3f}
    assert b"".join(tag.body[1:] for tag in written) == ffmpeg(f"{source} -f s16le -").stdout
    stream = Report("out.flv").streams[0]
    assert (stream["sample_rate"], stream["channels"]) == ("44100", 6)


def test_a_copy_from_after_a_change_has_one_sequence_start():
    small = media.looped("h264_small", 2000, 6000)
    ffmpeg(f"-ss 4.2 -i {media.save(media.looped('h264', 0, 2000), small)} -c copy out.flv")
    written = flv.unpack(Path("out.flv").read_bytes())
    assert [tag.body for tag in written if tag.body[:2] == b"\x17\0"] == [small[0].body]
