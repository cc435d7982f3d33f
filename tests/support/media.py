"""Short clips, encoded once by the stock FFmpeg, and their FLV tags."""
import fcntl
import functools
import hashlib
import os
from pathlib import Path
from unittest import SkipTest

from . import fftools, flv, vvc

PICTURE = "-f lavfi -i testsrc2=s=96x64:r=10:d=2 -g 5"
SMALL = "-f lavfi -i testsrc2=s=64x48:r=10:d=2 -g 5"
SOUND = "-f lavfi -i sine=r=48000:d=2"
X265 = "-c:v libx265 -x265-params log-level=none:open-gop=0:info=0:pools=none"
RECIPES = {
    "h264": f"{PICTURE} -c:v libx264 -bf 2 -f mp4",
    "h264_small": f"{SMALL} -c:v libx264 -bf 0 -f mp4",
    "hevc": f"{PICTURE} {X265} -f mp4",
    "hevc_small": f"{SMALL} {X265} -f mp4",
    "av1": f"{PICTURE} -c:v libaom-av1 -cpu-used 8 -f mp4",
    "av1_small": f"{SMALL} -c:v libaom-av1 -cpu-used 8 -f mp4",
    "vp9": f"{PICTURE} -c:v libvpx-vp9 -f matroska",
    "vp8": f"{PICTURE} -c:v libvpx -f matroska",
    "aac": f"{SOUND} -ac 2 -c:a aac -f matroska",
    "aac_mono": f"{SOUND} -ar 22050 -c:a aac -f matroska",
    "aac_44k": f"{SOUND} -ar 44100 -ac 2 -c:a aac -f matroska",
    "mp3": f"{SOUND} -ar 32000 -c:a libmp3lame -f matroska",
    "opus": f"{SOUND} -ac 2 -c:a libopus -f matroska",
    "opus_surround": f"{SOUND} -ac 6 -c:a libopus -f matroska",
    "flac": f"{SOUND} -ac 2 -c:a flac -f matroska",
    "flac_surround": f"{SOUND} -ac 6 -ar 8000 -c:a flac -f matroska",
    "ac3": f"{SOUND} -ac 2 -c:a ac3 -f matroska",
    "eac3": f"{SOUND} -ac 6 -c:a eac3 -f matroska",
}
VIDEO_CODECS = ("h264", "hevc", "vvc", "av1", "vp9", "vp8")
AUDIO_CODECS = ("aac", "mp3", "opus", "flac", "ac3", "eac3")


def cached(name, recipe, source=b""):
    """What stock makes by a recipe, which may read source from its standard input."""
    digest = hashlib.sha256(repr((recipe, source)).encode()).hexdigest()[:12]
    path = fftools.out / "variants/media" / f"{name}-{digest}"
    path.parent.mkdir(parents=True, exist_ok=True)
    # Two encodings need not be equal, so no worker may replace a clip that another has read.
    with open(f"{path}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            fftools.ffmpeg(f"{recipe} {path}.part", stock=True, input=source)
            os.rename(f"{path}.part", path)
    return str(path)


def clip(name):
    if name != "vvc":
        return cached(name, RECIPES[name])
    if fftools.major < 61:
        raise SkipTest("this FFmpeg has no VVC")
    return cached(name, "-r 10 -f vvc -i - -c copy -bsf:v setts=ts=N/10/TB -f mp4", vvc.stream(20))


def copy_arguments(*names):
    paths = [name if "." in name else clip(name) for name in names]
    return (" ".join(f"-i {path}" for path in paths)
            + "".join(f" -map {n}" for n in range(len(paths))) + " -c copy")


def mux(names, options=""):
    """Copies clips or files into out.flv, and returns its tags."""
    fftools.ffmpeg(f"{copy_arguments(*names.split())} {options} out.flv")
    return flv.unpack(Path("out.flv").read_bytes())


def tags(name, legacy=False):
    """A clip as a sequence header and frames, beginning at time 0."""
    flags = "no_metadata+no_sequence_end" + ("" if legacy else "+force_fourcc")
    return flv.unpack(fftools.ffmpeg(f"-i {clip(name)} -c copy -avoid_negative_ts make_zero -flvflags "
                                     f"{flags} -flv_channel_config never -f flv -").stdout)


def av():
    return flv.merge(tags("h264", legacy=True), tags("aac", legacy=True))


def save(*lists, **options):
    Path("in.flv").write_bytes(flv.pack(*lists, **options))
    return "in.flv"


def filler(size):
    """An H.264 NAL unit that decoders pass over."""
    return size.to_bytes(4, "big") + b"\x0c" + b"\xff" * (size - 2) + b"\x80" if size else b""


@functools.cache
def legacy_tags(name):
    return tags(name, legacy=True)


def looped(name, start, end, pad=0):
    """A legacy clip's header at start, and its frames over and over until end."""
    header, *frames = legacy_tags(name)
    frames = flv.rewrite([t for t in frames if t.time < 2000], lambda body: body + filler(pad))
    return [header._replace(time=start)] + [
        t for at in range(start, end, 2000) for t in flv.shift(frames, at) if t.time < end]


def recording(seconds, pad=0):
    """H.264 at 10 frames a second, each with pad more bytes, and AAC."""
    return flv.merge(looped("h264", 0, seconds * 1000, pad), looped("aac", 0, seconds * 1000))


def finished(written, duration, size_error=0, index=False):
    """A file that states its duration and size, and perhaps has an index."""
    def front(offset):
        places = []
        for tag in written:
            if tag.body[:2] == b"\x17\1":
                places.append((offset, tag.time / 1000))
            offset += len(tag.body) + 15
        keys = dict(keyframes=dict(filepositions=[p for p, _ in places], times=[t for _, t in places]))
        return [flv.metadata(duration=duration, filesize=offset + size_error, **keys if index else {})]
    return flv.pack(front(len(flv.pack(front(0)))), written)


def encoded(encoder, source=PICTURE):
    """A header and frames in the layout of legacy AVC."""
    fftools.make_input(f"{source} {encoder} -flvflags no_metadata+no_sequence_end+legacy_hevc seed.flv")
    return flv.unpack(Path("seed.flv").read_bytes())


def without_vui(header):
    """A legacy sequence header of x264's High profile, with its SPS ended before the VUI."""
    size = int.from_bytes(header[11:13], "big")
    bits, at = "".join(f"{byte:08b}" for byte in header[13:13 + size]), 32

    # From seq_parameter_set_id to frame_cropping_flag: g is an Exp-Golomb code, and f a flag.
    for field in "ggggffggggfggfff":
        at += 1 if field == "f" else 2 * (bits.index("1", at) - at) + 1
    kept = bits[:at] + "01"
    sps = int(kept.ljust(-(-len(kept) // 8) * 8, "0"), 2).to_bytes(-(-len(kept) // 8), "big")
    return header[:11] + len(sps).to_bytes(2, "big") + sps + header[13 + size:]
