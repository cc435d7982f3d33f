"""What stock FFmpeg does, ours does."""
import re
import struct
from pathlib import Path

import pytest

from support import fftools, flv, media
from support.cases import named
from support.fftools import Report, decode, ffmpeg
from support.media import AUDIO_CODECS, SMALL, SOUND, VIDEO_CODECS, clip, copy_arguments

LEGACY = {
    "flv1": f"{SMALL} -c:v flv", "flashsv": f"{SMALL} -c:v flashsv",
    "flashsv2": f"{SMALL} -c:v flashsv2",
    "mp3_48k": f"{SOUND} -c:a libmp3lame", "mp3": f"{SOUND} -ar 22050 -ac 2 -c:a libmp3lame",
    "u8": f"{SOUND} -ar 11025 -c:a pcm_u8", "s16le": f"{SOUND} -ar 5512 -ac 2 -c:a pcm_s16le",
    "s16be": f"{SOUND} -ar 22050 -c:a pcm_s16be", "adpcm": f"{SOUND} -ar 44100 -c:a adpcm_swf",
    "alaw": f"{SOUND} -ar 8000 -c:a pcm_alaw", "mulaw": f"{SOUND} -ar 8000 -c:a pcm_mulaw",
    "nellymoser_8k": f"{SOUND} -ar 8000 -c:a nellymoser",
    "nellymoser_16k": f"{SOUND} -ar 16000 -c:a nellymoser",
    "nellymoser": f"{SOUND} -ar 22050 -c:a nellymoser",
    "speex": f"{SOUND} -ar 16000 -c:a libspeex",
}


def both(arguments, to="out.flv"):
    """The bytes that we write, and stock."""
    outputs = []
    for stock in (False, True):
        piped = ffmpeg(f"{arguments} -fflags +bitexact -flags +bitexact -f flv {to}", stock).stdout
        outputs.append(piped or Path(to).read_bytes())
    return outputs


def encoded_alike(arguments, name="in.flv"):
    """Encoders round differently on another platform, so there stock encodes, and both copy."""
    if fftools.variant not in fftools.PLATFORMS:
        return arguments
    ffmpeg(f"{arguments} {name}", stock=True)
    return f"-i {name} -c copy"


def check_reads_as_stock(path, **first_stream):
    ours, stock = Report(path), Report(path, stock=True)
    stock.streams[0].update(first_stream)
    for stream in ours.streams + stock.streams:
        stream.pop("id", None)
    assert (ours.packets, ours.streams) == (stock.packets, stock.streams)
    assert ours.format == stock.format


@pytest.mark.parametrize("arguments", named(LEGACY))
def test_legacy_codecs_byte_for_byte(arguments):
    ours, stock = both(encoded_alike(arguments))
    assert ours == stock
    check_reads_as_stock("in.flv" if fftools.variant in fftools.PLATFORMS else "out.flv")


def test_h263_byte_for_byte():
    ffmpeg(f"{SMALL} -s 128x96 -c:v h263 in.mov")
    ours, stock = both("-i in.mov -c copy -strict -1")
    assert ours == stock and decode("out.flv") == decode("in.mov")


@pytest.mark.parametrize("options", named({
    "plain": "", "late": "-output_ts_offset 20000", "no_end": "-flvflags no_sequence_end",
    "no_totals": "-flvflags no_duration_filesize", "no_metadata": "-flvflags no_metadata",
    "tags": "-metadata title=é -metadata hasVideo=no -metadata creation_time=2020-01-02T03:04Z"}))
def test_avc_and_aac_byte_for_byte(options):
    for to in ("out.flv", "-"):
        ours, stock = both(f"{copy_arguments('h264', 'aac')} {options}", to)
        assert ours == stock


def test_annex_b_and_text_byte_for_byte():
    """A line with no duration, so that there is nothing more to say of it."""
    ffmpeg(f"-i {clip('h264')} -c copy in.ts")
    Path("in.srt").write_text("1\n00:00:00,500 --> 00:00:00,500\nhello\n")
    ours, stock = both("-i in.ts -i in.srt -c:v copy -c:s text -map 0 -map 1")
    assert ours == stock


@pytest.mark.parametrize("options", named({
    "encoded": "-c:v libx264 -c:a aac", "no_headers": "-c:v flv -c:a libmp3lame",
    "colours_in_the_sps": "-c:v libx264 -c:a aac -vf setparams=range=tv:color_primaries=bt709:"
                          "color_trc=bt709:colorspace=bt709",
    "anamorphic": "-c:v libx264 -c:a aac -aspect 16:9",
    "interlaced": "-c:v libx264 -c:a aac -aspect 7:3 -flags +ildct -threads 1 -x264-params cqm=jvt",
    "anamorphic_baseline": "-c:v libx264 -c:a aac -aspect 16:9 -profile:v baseline"}))
def test_nothing_is_said_that_a_reader_learns_anyway(options):
    ours, stock = both(encoded_alike(f"{SOUND} {SMALL} {options}", "in.mkv"))
    assert ours == stock


def test_index_differs_only_in_lastkeyframelocation():
    ours, stock = both(f"{copy_arguments('h264', 'aac')} -flvflags add_keyframe_index")
    members = flv.parse_amf(flv.unpack(ours)[0].body)[1]
    at = ours.index(b"lastkeyframelocation") + 21
    right = struct.pack(">d", members["keyframes"]["filepositions"][-1])
    assert ours == stock[:at] + right + stock[at + 8:] != stock


@pytest.mark.parametrize("options", named({
    "progressive": "-bf 2", "interlaced": "-flags +ildct", "timing": "-x264-params pic-struct=1",
    "open_gop": "-x264-params open-gop=1:aud=1", "refresh": "-intra-refresh 1"}))
def test_long_h264_has_stock_s_flags_and_durations(options):
    ffmpeg(f"-f lavfi -i testsrc2=s=64x48:r=30000/1001:d=10 -f lavfi -i sine=d=10 -c:a aac "
           f"-c:v libx264 -g 30 {options} in.flv", stock=True)
    check_reads_as_stock("in.flv", avg_frame_rate="30000/1001")  # stock has 989/33


def test_hds_writes_the_same():
    """FFmpeg's HDS muxer reads any min_frag_duration as 0 on a big-endian machine, so 0 is asked for."""
    arguments = encoded_alike(f"{copy_arguments('h264', 'aac')} -c:a aac", "in.mp4")
    for stock in (False, True):
        ffmpeg(f"{arguments} -fflags +bitexact -f hds -min_frag_duration 0 {stock}", stock)
    fragments = [{p.name: p.read_bytes() for p in Path(d).glob("*Frag*")} for d in ("False", "True")]
    assert len(fragments[0]) > 1 and fragments[0] == fragments[1]


def test_live_flv_and_kux_are_recognised():
    banner = flv.Tag(flv.SCRIPT, 0, flv.amf("onMetaData", {"Server": "NGINX RTMP (x)"}))
    Path("in.kux").write_bytes(b"KDK".ljust(0xe40000, b"\0") + flv.pack(media.av()))
    for path, name in ((media.save([banner], media.av()), "live_flv"), ("in.kux", "kux")):
        report = Report(path)
        assert (report.format["format_name"], report.codecs) == (name, ["h264", "aac"])
        assert decode(path, "v") == decode(clip("h264"))


def test_f4v_opens_under_either_name():
    ffmpeg(f"{copy_arguments('h264', 'aac')} -f f4v in.flv")
    assert Report("in.flv").format["format_name"].startswith("mov")
    assert decode("in.flv", "v") == decode(clip("h264"))


def test_formats_protocols_and_symbols_are_stock_s():
    fftools.skip_on(fftools.PLATFORMS, "stock is built with another configuration")
    for listing in ("-formats", "-protocols", "-version"):
        ours, stock = ffmpeg(listing), ffmpeg(listing, stock=True)
        assert (ours.stdout, ours.log) == (stock.stdout, stock.log)

    def symbols(directory):
        library = fftools.out / directory / f"libavformat.so.{fftools.major}"
        return [line.split()[-1] for line in
                fftools.run(["nm", "-D", "--defined-only", library]).stdout.splitlines()]
    assert symbols("lib") == symbols("stock/lib") != []


@pytest.mark.parametrize("topic", ["demuxer=flv", "muxer=flv", "protocol=rtmp"])
def test_all_of_stock_s_options_are_there_once(topic):
    ours, stock = (re.findall(r"^ +-?(\w+) .*[ED]\.", ffmpeg(f"-h {topic}", s).stdout.decode(), re.M)
                   for s in (False, True))
    assert stock and all(ours.count(name) == 1 for name in stock)


def require_enhanced_stock(codec=None):
    if fftools.major < (63 if codec == "vvc" else 62):
        pytest.skip("this version's stock FFmpeg lacks the feature; run with FFMPEG=9.0")


def payloads(report):
    """Of each stream. Stock turns an empty SequenceStart into an empty packet."""
    return sorted([p["data_hash"] for p in report.packets if p["stream_index"] == n and int(p["size"])]
                  for n in range(len(report.streams)))


# Stock has no VP8 in FLV.
@pytest.mark.parametrize("codec", [codec for codec in VIDEO_CODECS + AUDIO_CODECS if codec != "vp8"])
def test_each_reads_what_the_other_writes(codec):
    require_enhanced_stock(codec)
    source = clip(codec)
    if codec == "mp3":  # stock refuses the clip's rate
        ffmpeg(f"{SOUND} -ar 44100 -c:a libmp3lame in.mka", stock=True)
        source = "in.mka"
    for stock_writes in (False, True):
        ffmpeg(f"-i {source} -map 0 -map 0 -c copy out.flv", stock_writes)
        report = Report("out.flv", stock=not stock_writes)
        assert (report.codecs, payloads(report)) == ([codec] * 2, payloads(Report(source)) * 2)
        # Another platform's decoders round differently from stock's, and stock plays priming and padding.
        differs = fftools.variant in fftools.PLATFORMS or codec in ("aac", "opus")
        first_by_stock = not stock_writes and differs
        assert decode("out.flv", "1", stock=not stock_writes) == decode("out.flv", "0", stock=first_by_stock)


# Stock writes no batches, and misreads those of codecs with a composition offset.
@pytest.mark.parametrize("names, flags", named({
    "one_track": (["h264", "hevc", "av1", "aac", "opus_surround", "eac3"], "0"),
    "many_tracks": (["av1", "av1_small", "aac", "aac"], "force_fourcc+batch_tracks"),
    "many_codecs": (["av1", "vp9", "ac3", "eac3"], "batch_tracks")}))
def test_stock_reads_our_multitrack_forms(names, flags):
    require_enhanced_stock()
    media.mux(" ".join(names), f"-flvflags {flags}")
    assert payloads(Report("out.flv", stock=True)) == \
        sorted(payloads(Report(clip(name)))[0] for name in names)


def test_we_read_stock_s_multitrack_with_colour_and_layout():
    require_enhanced_stock()
    ffmpeg(f"{copy_arguments('vp9', 'h264', 'aac', 'opus_surround')} -color_trc:0 smpte2084 "
           "out.flv", stock=True)
    report = Report("out.flv")
    assert (report.codecs, report.log) == (["vp9", "h264", "aac", "opus"], "")
    assert report.streams[3]["channel_layout"] == "5.1"
