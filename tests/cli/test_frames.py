"""Frames whose tags are cut, padded or labelled wrongly: the bitstream decides."""
import pytest

from support import media
from support.cases import named
from support.flv import VIDEO, Tag, nal_units, pack, rewrite, with_legacy_id
from support.fftools import Report, decode, ffmpeg
from support.media import X265, encoded, save, tags

SLICED = {"h264": "-c:v libx264 -slices 3 -bf 2", "hevc": f"{X265}:slices=3:ctu=16:wpp=1:pools=2"}
CHECK = "-err_detect compliant"


def one_unit_a_tag(frames):
    return [tag._replace(body=tag.body[:5] + unit) for tag in frames for unit in nal_units(tag.body[5:])]


def check_mended(written, healthy, words, pipe=False):
    """It reads as the healthy form does, with one report, and the checker has a rule for it."""
    report, expected = Report(pack(written), pipe=pipe), Report(pack(healthy))
    assert report.frames() == expected.frames() and not expected.log
    assert report.log.count(words) == 1, report.log
    assert any(words in line and "[rule: " in line for line in Report(pack(written), CHECK).log.splitlines())


@pytest.mark.parametrize("pipe", named({"file": False, "pipe": True}))
@pytest.mark.parametrize("codec", SLICED)
def test_slices_in_tags_of_their_own_are_joined(codec, pipe):
    header, *frames = encoded(SLICED[codec])
    assert len(one_unit_a_tag(frames)) >= 3 * len(frames)
    check_mended([header] + one_unit_a_tag(frames), [header] + frames, "several tags", pipe)


def test_a_header_for_another_codec_costs_no_picture_that_is_held():
    header, *frames = encoded(SLICED["h264"])
    written = [header] + one_unit_a_tag(frames[:10]) + tags("vp9")[:1] + one_unit_a_tag(frames[10:])
    assert Report(pack(written)).frames() == Report(pack([header], frames)).frames()


@pytest.mark.parametrize("options", named({"plain": "", "repairing": "-flv_fix_timestamps 1"}))
def test_a_seek_gives_whole_pictures(options):
    header, *frames = encoded(SLICED["h264"])
    pieces, whole = (Report(pack([header], written), f"{options} -read_intervals 1.2%+#4")
                     for written in (one_unit_a_tag(frames), frames))
    assert pieces.frames() == whole.frames()


@pytest.mark.parametrize("name", ["h264", "hevc", "vvc"])
def test_parameter_sets_in_tags_of_their_own_make_the_header(name):
    ffmpeg(f"-i {media.clip(name)} -c copy in.ts", stock=True)
    frames = with_legacy_id(media.mux("in.ts", "-flvflags force_fourcc+no_metadata+no_sequence_end"),
                            dict(h264=7, hevc=12, vvc=14)[name])
    pieces = rewrite(one_unit_a_tag(frames[1:]), lambda body: bytes([0x20 | body[0] & 15]) + body[1:])
    save(frames[:1] if name == "vvc" else [], pieces)
    assert Report("in.flv").frames() == Report(pack(frames)).frames()
    ffmpeg("-i in.flv -c copy out.mp4")
    assert decode("out.mp4") == decode(media.clip(name))
    assert decode("in.flv", options="-ss 1.5") == decode(save(frames), options="-ss 1.5")


def test_an_av1_sequence_header_in_a_tag_of_its_own():
    header, first, *rest = tags("av1")
    sequence = header.body[9:]
    pieces = [first._replace(body=first.body[:5] + part)
              for part in (sequence, first.body[5 + len(sequence):])]
    check_mended([header, *pieces, *rest], tags("av1"), "several tags")


@pytest.mark.parametrize("unit", named({"filler": media.filler(100), "end_of_sequence": b"\0\0\0\1\x0a"}))
def test_one_tag_of_filler_delays_no_picture(unit):
    written = media.recording(8)
    at = next(n for n, tag in enumerate(written) if (tag.type, tag.time) == (VIDEO, 900))
    written.insert(at + 1, Tag(VIDEO, 900, b"\x27\1\0\0\0" + unit))
    positions = [int(packet["pos"]) for packet in Report(pack(written), pipe=True).packets]
    assert positions == sorted(positions) and len(positions) == len(written) - 3


def test_tags_with_no_picture_are_not_kept_for_ever():
    delimiter = Tag(VIDEO, 0, b"\x27\1\0\0\0\0\0\0\2\x09\xf0")
    report = Report(pack(tags("h264", legacy=True)[:1], [delimiter] * 130), "-fflags +noparse+nofillin")
    assert report.column("size") == ["390", "390"]


@pytest.mark.parametrize("change", named({
    "before": lambda d: bytes(4) + d, "after": lambda d: d + bytes(4), "one_zero": lambda d: d + b"\0",
    "other_bytes": lambda d: d + b"\xff\1", "seven_zeros": lambda d: d + bytes(7)}))
def test_empty_units_and_padding_are_dropped(change):
    """A first unit of 256 to 511 bytes looks like a start code."""
    sei = b"\x06\x05\xf0" + b"x" * 0xf0 + b"\x05\x20" + b"y" * 0x20 + b"\x80"
    header, *frames = tags("h264", legacy=True)
    frames = rewrite(frames, lambda body: body[:5] + len(sei).to_bytes(4, "big") + sei + body[5:])
    check_mended([header] + rewrite(frames, lambda b: b[:5] + change(b[5:])), [header] + frames, "empty NAL")


def save_with_cut_frame(header, frames, index, kept):
    """That frame's tag keeps so many bytes of its payload, and the next tag follows at once."""
    packed = [tag.pack() for tag in (header, *frames)]
    packed[1 + index] = packed[1 + index][:11 + 5 + kept]
    return save(packed)


@pytest.mark.parametrize("start_codes", named({"lengths": False, "start_codes": True}))
@pytest.mark.parametrize("place", ["in_a_length", "in_a_slice_header", "in_a_slice"])
@pytest.mark.parametrize("codec", SLICED)
def test_a_cut_frame_does_not_end_a_copy_to_mpegts(codec, place, start_codes):
    header, *frames = encoded(SLICED[codec])
    first, second, _ = nal_units(frames[4].body[5:])
    kept = len(first) + dict(in_a_length=2, in_a_slice_header=5, in_a_slice=len(second) - 1)[place]
    if start_codes:
        frames = rewrite(frames, lambda b: b[:5] + b"".join(b"\0\0\0\1" + u[4:] for u in nal_units(b[5:])))
    save_with_cut_frame(header, frames, 4, kept)
    ffmpeg("-i in.flv -c copy mended.flv")
    for name in ("in", "mended"):
        ffmpeg(f"-i {name}.flv -c copy {name}.ts")
        assert len(Report(f"{name}.ts").packets) == len(frames) - 1
    report = Report("in.flv")
    assert report.frames() == Report(pack([header], frames[:4], frames[5:])).frames()
    assert report.log.count("such frames are left out") == 1


DAMAGES = {
    "cut": lambda tag, kept: tag.pack()[:11 + kept],
    "zeroed": lambda tag, kept: tag.pack()[:11 + kept].ljust(len(tag.pack()) + 20, b"\0"),
}


@pytest.mark.parametrize("damage", named(DAMAGES))
@pytest.mark.parametrize("tenths", [3, 5, 7, 9])
def test_a_cut_slice_does_not_spoil_the_next_group(tenths, damage):
    """Decoding CAVLC up to a cut can spoil the keyframe that follows."""
    header, *frames = encoded("-c:v libx264 -preset ultrafast -g 10 -vf noise=alls=9:allf=t")
    whole = decode(save([header], frames))
    save([header], frames[:9], [damage(frames[9], len(frames[9].body) * tenths // 10)], frames[10:])
    assert decode("in.flv") == whole[:9] + whole[10:]


@pytest.mark.parametrize("container", ["mp4", "mkv"])
@pytest.mark.parametrize("place", ["middle", "end"])
@pytest.mark.parametrize("codec", ["h264_small", "hevc", "av1", "vp9", "aac", "opus", "flac", "ac3"])
def test_a_cut_frame_does_not_ruin_a_copy(codec, place, container):
    header, *frames = tags(codec)
    rest = frames[10:] * (place == "middle")
    save([header], frames[:9], [frames[9].pack()[:11 + len(frames[9].body) * 2 // 3]], rest)
    ffmpeg(f"-i in.flv -c copy -strict -2 out.{container}")
    is_delivered = place == "end" and codec != "av1"
    assert len(Report(f"out.{container}").packets) == 9 + is_delivered + len(rest)


def test_a_frame_that_is_cut_in_its_first_parameter_set_is_dropped():
    header, *frames = encoded("-c:v libx264 -x264-params repeat-headers=1:keyint=10:scenecut=0")
    assert frames[10].body[9] & 31 == 7
    save_with_cut_frame(header, frames, 10, len(nal_units(frames[10].body[5:])[0]) - 1)
    assert Report("in.flv").frames() == Report(pack([header], frames[:10], frames[11:])).frames()


@pytest.mark.parametrize("codec", SLICED)
def test_a_whole_frame_that_damage_follows_keeps_its_bytes(codec):
    """Its first length, of 256 to 511, looks like a start code."""
    header, *frames = encoded(SLICED[codec])
    unit = nal_units(frames[4].body[5:])[0][4:].ljust(300, b"\xff")
    frames[4] = frames[4]._replace(body=frames[4].body[:5] + len(unit).to_bytes(4, "big") + unit)
    save([header], frames[:4], [frames[4].pack()[:-4] + b"junk" * 9], frames[5:])
    assert len(unit) == 300 and Report("in.flv").frames() == Report(pack([header], frames)).frames()
    assert len(Report("in.flv", "-fflags +discardcorrupt").packets) == len(frames) - 1


def test_the_last_frame_of_a_truncated_file_is_stocks():
    header, *frames = encoded(SLICED["h264"])
    save_with_cut_frame(header, frames[:5], 4, len(frames[4].body) - 5 - 1)
    ours, stock = Report("in.flv").frames(), Report("in.flv", stock=True).frames()
    assert len(ours) == 5 and ours == stock


@pytest.mark.parametrize("options", ["repeat-headers=1", "aud=1", "aud=1:repeat-headers=1:slices=2"])
def test_start_codes_inside_one_length_keep_their_frame(options):
    header, *frames = encoded(f"-c:v libx264 -bf 0 -x264-params {options}")

    def lump(body):
        joined = b"\0\0\0\1".join(unit[4:] for unit in nal_units(body[5:]))
        return body[:5] + len(joined).to_bytes(4, "big") + joined
    save([header], rewrite(frames, lump))
    assert Report("in.flv").packets == Report("in.flv", stock=True).packets
    assert "several tags" not in Report("in.flv").log


@pytest.mark.parametrize("way", ["file", "pipe"])
def test_stream_ids_that_vary_do_not_stop_recovery_or_seeking(way):
    written = media.recording(20, 3000)
    packed = [tag.pack() for tag in written]
    data = pack([p[:8] + (n + 70000).to_bytes(3, "big") + p[11:] for n, p in enumerate(packed)], flags=5)
    damaged = data[:len(data) // 2] + data[len(data) // 2 + 100:]
    assert len(Report(damaged, pipe=way == "pipe").packets) >= len(written) - 4
    assert Report(data, "-flv_seek fast -read_intervals 15.35%+#1").column("dts") == [15000]


def test_an_mpeg4_frame_whose_start_code_equals_its_length():
    header, *frames = encoded("-c:v mpeg4 -q:v 31 -strict unofficial", media.SMALL)
    frames[7] = frames[7]._replace(body=frames[7].body.ljust(5 + 4 + 0x1b6, b"\xff"))
    assert frames[7].body[5:9] == b"\0\0\1\xb6" and len(frames[7].body) == 447
    assert Report(pack([header], frames)).column("size")[7] == "442"


@pytest.mark.parametrize("with_start_codes, extra", named({
    "annex_b": (range(20), 1), "keyframes_alone": (range(0, 20, 5), 0)}))
def test_a_start_code_that_equals_the_length_is_judged_by_the_track(with_start_codes, extra):
    """00 00 01 41 begins a P slice, and is also the length 321."""
    header, *frames = tags("h264_small", legacy=True)
    written = [tag._replace(body=tag.body[:5] + b"".join(b"\0\0\1" + u[4:] for u in nal_units(tag.body[5:])))
               if n in with_start_codes else tag for n, tag in enumerate(frames)]
    unit = frames[6].body[9:].ljust(321 + extra, b"\xff")[:321 + extra]
    written[6] = frames[6]._replace(body=frames[6].body[:5] + b"\0\0\1\x41" + unit[extra:])
    frames[6] = frames[6]._replace(body=frames[6].body[:5] + len(unit).to_bytes(4, "big") + unit)
    assert Report(pack([header], written)).frames() == Report(pack([header], frames)).frames()


def test_lengths_that_look_like_start_codes_are_kept_after_a_part_with_start_codes():
    sei = b"\0\0\1\x04\x06\x05\xff\1" + b"x" * 256
    header, *frames = tags("h264_small", legacy=True)
    annex_b = rewrite(frames, lambda b: b[:5] + b"".join(b"\0\0\1" + u[4:] for u in nal_units(b[5:])))
    healthy = pack([header], rewrite(frames, lambda b: b[:5] + sei + b[5:]))
    assert Report(pack([header], annex_b) + healthy).column("data_hash")[20:] == \
        Report(healthy).column("data_hash")


def test_the_muxer_does_not_take_padding_for_annex_b():
    sei = b"\0\0\1\x04\x06\x05\xff\1" + b"x" * 256
    header, *frames = tags("h264_small", legacy=True)
    ffmpeg(f"-i {save([header], rewrite(frames, lambda b: b[:5] + sei + b[5:] + bytes(1)))} -c copy in.mkv",
           stock=True)
    assert [t.body for t in media.mux("in.mkv")[2:-1]] == \
        [t.body[:5] + sei + t.body[5:] + b"\0" for t in frames]


def with_frame_type(written, frame_type):
    return written[:1] + rewrite(written[1:], lambda b: bytes([b[0] & 0x8f | frame_type << 4]) + b[1:])


@pytest.mark.parametrize("frame_type", named({"all": 1, "none": 2}))
@pytest.mark.parametrize("name", ["h264", "hevc", "av1", "vp9", "vp8"])
def test_keyframes_come_from_the_bitstream(name, frame_type):
    healthy = tags(name)
    check_mended(with_frame_type(healthy, frame_type), healthy, "frame type")
    assert Report("probed.flv", "-read_intervals 1.35%+#1").column("dts") == [1000]


@pytest.mark.parametrize("frame_type", [None, 1, 2])
@pytest.mark.parametrize("encoder", named({
    "open_gop": "-c:v libx264 -x264-params open-gop=1", "refresh": "-c:v libx264 -intra-refresh 1",
    "hevc_open_gop": f"{X265}:open-gop=1"}))
def test_recovery_points_still_count(encoder, frame_type):
    healthy = encoded(encoder, media.PICTURE.replace("d=2", "d=4"))
    flagged = [tag.time for tag in healthy[1:] if tag.body[0] >> 4 == 1]
    save(with_frame_type(healthy, frame_type) if frame_type else healthy)
    report = Report("in.flv", f"-read_intervals {flagged[3] / 1000 + 0.15}%+#1")
    assert report.column("dts") == [flagged[3]] and (frame_type or "frame type" not in report.log)


def test_a_seek_skims_large_frames_to_the_same_result():
    written = with_frame_type(media.looped("h264", 0, 20000, 20000), 1)
    for mode in ("exact", "fast"):
        assert Report(pack(written), f"-flv_seek {mode} -read_intervals 15.35%+#1").column("dts") == [15000]
