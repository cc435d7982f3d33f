"""Each codec goes into FLV and out again, and decodes to the same frames."""
import struct
from pathlib import Path

import pytest

from support import fftools, flv, media
from support.cases import named
from support.fftools import Report, decode, ffmpeg
from support.media import AUDIO_CODECS, VIDEO_CODECS, clip, mux

FOURCCS = dict(h264=b"avc1", hevc=b"hvc1", vvc=b"vvc1", av1=b"av01", vp9=b"vp09", vp8=b"vp08",
               aac=b"mp4a", mp3=b".mp3", opus=b"Opus", flac=b"fLaC", ac3=b"ac-3", eac3=b"ec-3")
WHOLE = "-flags2 +skip_manual"  # FLV has no way to trim an encoder's delay


@pytest.mark.parametrize("codec", [*VIDEO_CODECS, *AUDIO_CODECS])
def test_round_trip(codec):
    tags = mux(codec, "-flvflags force_fourcc")
    assert {tag.body[1:5] for tag in tags[1:]} == {FOURCCS[codec]}
    assert tags[-1].body[0] & 15 == 2 and len(tags[-1].body) == 5
    report = Report("out.flv", "-err_detect compliant+explode")
    assert (report.codecs, report.log) == ([codec], "")
    assert report.column("data_hash") == Report(clip(codec)).column("data_hash")
    assert decode("out.flv", options=WHOLE) == decode(clip(codec), options=WHOLE)


@pytest.mark.parametrize("codec, extension", [
    *((codec, "mp4") for codec in ("h264", "hevc", "vvc", "av1", "vp9", "aac", "opus", "eac3")),
    *((codec, "mkv") for codec in ("hevc", "av1", "vp8", "flac", "mp3", "ac3")),
    ("vp9", "webm"), ("opus", "ogg"), ("flac", "ogg")])
def test_copy_to_another_container(codec, extension):
    name = f"{codec}.{extension}"
    mux(codec)
    ffmpeg(f"-i out.flv -c copy {name}")
    assert decode(name, options=WHOLE) == decode("out.flv", options=WHOLE)


@pytest.mark.parametrize("codec", ["h264", "hevc", "vvc", "aac"])
def test_annex_b_and_adts_input(codec):
    ffmpeg(f"-i {clip(codec)} -c copy in.ts", stock=True)
    mux("in.ts")
    assert not Report("out.flv", "-err_detect compliant+explode").log
    assert decode("out.flv") == decode("in.ts")


@pytest.mark.parametrize("zeros", named({"long_codes": b"\0", "leading_zeros": b"\0\0\0"}))
def test_annex_b_with_more_zeros(zeros):
    raw = ffmpeg(f"-i {clip('h264_small')} -c copy -f h264 -").stdout
    Path("in.h264").write_bytes(raw.replace(b"\0\0\0\1", b"\0\0\1").replace(b"\0\0\1", zeros + b"\0\0\1"))
    assert [tag.body[:2] for tag in mux("in.h264", "-bsf:v setts=ts=N*100")].count(b"\x17\0") == 1
    assert decode("out.flv") == decode(clip("h264_small"))


def test_a_new_index_replaces_the_old_one_s_tags():
    ffmpeg(f"-i {clip('h264')} -c copy -flvflags add_keyframe_index in.flv")
    assert mux("in.flv", "-flvflags add_keyframe_index")[0].body.count(b"lastkeyframelocation") == 1


def test_new_parameter_sets_in_annex_b_make_a_new_header():
    parts = [ffmpeg(f"-i {clip(name)} -c copy -output_ts_offset {at} -f mpegts -").stdout
             for name, at in (("h264", 1), ("h264_small", 4))]
    Path("in.ts").write_bytes(b"".join(parts))
    assert [tag.body[:2] for tag in mux("in.ts")].count(b"\x17\0") == 2
    assert decode("out.flv") == decode(clip("h264")) + decode(clip("h264_small"))


@pytest.mark.parametrize("encoder", named({
    "libaom": "-c:v libaom-av1 -cpu-used 8", "libx265": media.X265, "libvpx": "-c:v libvpx-vp9"}))
def test_encoding_straight_into_flv(encoder):
    ffmpeg(f"{media.SMALL} {encoder} out.flv")
    assert not Report("out.flv", "-err_detect compliant+explode").log
    assert len(decode("out.flv")) == 20


def test_flac_s_closing_header_is_not_sent():
    tags = flv.unpack(ffmpeg(f"{media.SOUND} -c:a flac -f flv -").stdout)
    assert [tag.body[0] for tag in tags].count(0x90) == 1


@pytest.mark.parametrize("form, size", named({
    "spec": ("spec", 42), "short": ("short", 38), "bare": ("bare", 34)}))
def test_flac_header_forms(form, size):
    assert len(mux("flac", f"-flv_flac_header {form}")[1].body) == 5 + size
    assert decode("out.flv") == decode(clip("flac"))


def test_frames_without_an_offset_are_coded_frames_x():
    assert {tag.body[0] & 15 for tag in media.tags("h264_small")[1:]} == {3}


def test_ac3_gets_an_empty_sequence_start():
    assert mux("ac3")[1].body == b"\x90ac-3"


def test_mpeg4_decodes_also_with_lengths_for_start_codes():
    ffmpeg(f"{media.PICTURE} -c:v mpeg4 in.mp4")
    tags = mux("in.mp4", "-strict unofficial")
    assert decode("out.flv") == decode("in.mp4")

    def with_lengths(body):
        units = body[5:].split(b"\0\0\1")[1:]
        return body[:5] + b"".join(len(unit).to_bytes(4, "big") + unit for unit in units)
    assert decode(media.save(tags[:2], flv.rewrite(tags[2:], with_lengths))) == decode("in.mp4")


def test_vp6_crop_byte_survives_a_copy():
    frames = [flv.Tag(flv.VIDEO, 100 * n, bytes([0x14, 0x21 + (n > 3)]) + bytes([n]) * 9)
              for n in range(6)]
    size = flv.metadata(width=30, height=31)
    ffmpeg(f"-flv_metadata 1 -i {media.save([size], frames)} -c copy out.flv")
    assert flv.unpack(Path("out.flv").read_bytes())[1:] == frames


def test_stereo_g711_is_flagged_as_stereo():
    ffmpeg(f"{media.SOUND} -ar 8000 -ac 2 -c:a pcm_mulaw out.flv")
    assert Report("out.flv").streams[0]["channels"] == 2


@pytest.mark.parametrize("pixel_format", ["yuv440p", "yuv440p10le"])
def test_vp9_with_a_subsampling_that_vpcc_cannot_state(pixel_format):
    ffmpeg(f"{media.SMALL} -t 0.3 -pix_fmt {pixel_format} -c:v libvpx-vp9 in.webm", stock=True)
    mux("in.webm")
    assert decode("out.flv") == decode("in.webm")
    assert Report("out.flv").streams[0]["pix_fmt"] == Report("in.webm").streams[0]["pix_fmt"]


@pytest.mark.parametrize("matrix, warns", named({
    "upright": ((1, 0, 0, 1), False), "turned": ((0, 1, -1, 0), True), "mirrored": ((-1, 0, 0, 1), True),
    "scaled": ((2, 0, 0, 2), False)}))
def test_a_rotation_is_not_lost_in_silence(matrix, warns):
    a, b, c, d = (n << 16 for n in matrix)
    mp4 = bytearray(Path(clip("h264")).read_bytes())
    struct.pack_into(">5i", mp4, mp4.index(b"tkhd") + 44, a, b, 0, c, d)
    Path("in.mp4").write_bytes(mp4)
    assert ("rotation" in ffmpeg("-i in.mp4 -c copy out.flv").log) == warns


@pytest.mark.parametrize("fourcc, warns", named({"flash": (b"VP6F", False), "avi": (b"VP62", True)}))
def test_vp6_that_would_play_upside_down_is_warned_of(fourcc, warns):
    ivf = struct.pack("<4sHH4sHHIIQ", b"DKIF", 0, 32, fourcc, 64, 48, 25, 1, 1)
    Path("in.ivf").write_bytes(ivf + struct.pack("<IQ", 16, 0) + bytes(16))
    assert ("flipped" in ffmpeg("-i in.ivf -c copy out.flv").log) == warns


def test_nanoseconds_survive():
    ffmpeg("-f lavfi -i sine=r=44100:d=1 -c:a aac in.mp4")
    mux("in.mp4", "-flvflags nano_timestamps")
    times = Report("out.flv", "-flv_nano_timestamps 1").column("dts")
    assert all(abs(time - n * 1024e9 / 44100) <= 1 for n, time in enumerate(times))
    assert Report("out.flv").column("dts") == [time // 10**6 for time in times]
    seek = Report("out.flv", "-flv_nano_timestamps 1 -read_intervals 0.0465%+#1")
    assert seek.column("dts") == [times[2]]


def test_nanoseconds_are_those_of_the_presentation_time():
    ffmpeg("-f lavfi -i testsrc2=s=64x48:r=30000/1001:d=2 -c:v libx264 -bf 2 in.mp4", stock=True)
    mux("in.mp4", "-flvflags nano_timestamps")
    times = sorted(Report("out.flv", "-flv_nano_timestamps 1").column("pts"))
    assert max(abs(time - times[0] - n * 1001e9 / 30000) for n, time in enumerate(times)) <= 2


@pytest.mark.parametrize("arguments, cause", named({
    "codec": (f"{media.SMALL} -c:v ffv1", "ffv1"),
    "unofficial": (f"{media.SMALL} -c:v mpeg4", "-strict unofficial"),
    "rate": (f"{media.SOUND} -ar 32000 -c:a pcm_s16le", "32000 Hz"),
    "second_legacy_track": (f"{media.SMALL} -map 0 -map 0 -c:v flv", "track 0"),
    "same_id": (f"{media.SOUND} -map 0 -map 0 -c:a aac -flvflags use_stream_ids "
                "-streamid 0:3 -streamid 1:3", "taken"),
    "large_id": (f"{media.SOUND} -c:a aac -flvflags use_stream_ids -streamid 0:256", "256"),
    "flac_form": (f"{media.SOUND} -c:a flac -flv_flac_header 40", "spec, short or bare")}))
def test_refusals_name_the_cause_and_write_nothing(arguments, cause):
    done = ffmpeg(f"{arguments} -f flv -", fails=True)
    assert cause in done.log and not done.stdout, done.log


def test_a_full_disk_is_reported():
    done = ffmpeg(f"-xerror {media.copy_arguments('h264')} -f flv /dev/full", fails=True)
    assert "No space left" in done.log


def test_an_unknown_sound_format_is_read_with_a_named_decoder():
    path = media.save([flv.Tag(flv.AUDIO, time, b"\xfe" + bytes(range(160))) for time in range(0, 400, 20)])
    ours, stock = (ffmpeg(f"-c:a pcm_alaw -i {path} -f s16le -", stock=each).stdout for each in (False, True))
    assert ours == stock and len(ours) == 20 * 160 * 2


@pytest.mark.parametrize("rate, options, warns", named({
    "fourcc": (32000, "", True), "asked_for": (32000, "-flvflags force_fourcc", False),
    "legacy": (48000, "", False)}))
def test_mp3_that_needs_a_fourcc_is_warned_of(rate, options, warns):
    fftools.make_input(f"-f lavfi -i sine=r={rate}:d=0.5 in.mp3")
    assert ("older players" in ffmpeg(f"-i in.mp3 -c copy {options} out.flv").log) == warns
