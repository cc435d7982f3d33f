"""The FFmpeg under test, and the stock one beside it."""
import json
import os
import re
import shlex
import subprocess
from pathlib import Path
from unittest import SkipTest  # pytest honours it, and the benchmarks need no pytest

ROOT = Path(__file__).resolve().parents[2]
out = bin = library_path = major = None
variant = "plain"
input_options, stock_s_messages = [], []
# As a variant, each is a static build that tests/portability.sh has wrapped. Stock is still this machine's.
PLATFORMS = ("windows", "portable", "armhf", "arm64", "s390x")
OPUS_PARSER_MESSAGE = r"\[opus @ \w+\] Error parsing Opus packet header\.\n"
# Options do not reach the probing of a stream that is made after the header, as all of FLV's are.
VVC_PROBING_MESSAGE = (r"\[vvc @ \w+\] The decoder 'vvc' is experimental.*\n|"
                       r"\[flv @ \w+\] Failed to open codec in avformat_find_stream_info\n")
NO_DECODER_MESSAGE = r"Unsupported codec with id [1-9]\d* for input stream \d+\n"  # ffprobe's, for AV1
FIRST_PACKET = "-read_intervals %+#1"


def locate(directory):
    global out, bin, library_path, major
    out = Path(directory).resolve()
    bin, library_path = out / "bin", str(out / "lib")
    major = int(next((out / "stock/lib").iterdir()).suffix[1:])
    allow_for_stock()


def allow_for_stock():
    """Two habits of FFmpeg's own, of 7.0 and of 8.0. Each is allowed for only where stock shows it."""
    if re.search(rb"^ V..X.. vvc ", ffmpeg("-decoders", stock=True).stdout, re.M):
        input_options.extend(["-strict", "experimental"])
        stock_s_messages.append(VVC_PROBING_MESSAGE)
    for container in ("ogg", "matroska"):
        clip = ffmpeg(f"-f lavfi -i sine=r=48000:d=0.1 -c:a libopus -f {container} -", stock=True, fails=None)
        log = ffmpeg("-i - -f null -", stock=True, input=clip.stdout, fails=None).log
        if re.search(OPUS_PARSER_MESSAGE, log):
            stock_s_messages.append(OPUS_PARSER_MESSAGE)


def unwrapped(name):
    """The program itself, which the drop-in starts through a script."""
    wrapped = re.search(rb'\A#!/bin/sh.*\nexec "(.*?)"', (out / "bin" / name).read_bytes(), re.S)
    return wrapped[1].decode() if wrapped else out / "bin" / name


def skip_on(platforms, reason):
    if variant in platforms:
        raise SkipTest(reason)


def library_env():
    return dict(os.environ, LD_LIBRARY_PATH=library_path)


def checked(done, fails=False):
    """A crash or a sanitizer's report is never the failure that a test expects."""
    done.log = done.stderr.decode(errors="replace").replace("\r\n", "\n")
    for message in stock_s_messages:
        done.log = re.sub(rf"({message})( +Last message repeated.*\n)?", "", done.log)
    if variant in PLATFORMS:
        if "no decoder found for: av1" in done.log:
            raise SkipTest("decoding AV1 needs an external library")
        done.log = re.sub(NO_DECODER_MESSAGE, "", done.log)
    crashed = done.returncode < 0 or done.returncode == 99
    assert not crashed and fails in (None, bool(done.returncode)), \
        f"{shlex.join(map(str, done.args))[:300]} gave {done.returncode}:\n{done.log[-2500:]}"
    return done


def run(words, fails=False, input=b"", timeout=120, **options):
    return checked(subprocess.run(words, input=input, capture_output=True, timeout=timeout,
                                  **options), fails)


def command(program, arguments, stock=False):
    words = [(out / "stock/bin" if stock else bin) / program, "-hide_banner", "-v", "warning",
             *(["-nostdin", "-nostats", "-y"] if program == "ffmpeg" else input_options)]
    for word in shlex.split(arguments):
        words += [*input_options, word] if word == "-i" else [word]
    return words


def ffmpeg(arguments, stock=False, **options):
    if variant in PLATFORMS and not stock and (encoder := re.search(r"-c:\S+ (lib\S+)", arguments)):
        raise SkipTest(f"{encoder[1]} is an external encoder")
    return run(command("ffmpeg", arguments, stock), **options)


def make_input(arguments):
    """Runs an ffmpeg with eflv that has the external encoders: for another platform, this machine's."""
    words = command("ffmpeg", arguments)
    return run([out / "bin/ffmpeg", *words[1:]] if variant in PLATFORMS else words)


class Report:
    """ffprobe's view of a file, of bytes, or of bytes from a pipe."""

    def __init__(self, source, options="", pipe=False, stock=False, **how):
        if not isinstance(source, str) and not pipe:
            Path("probed.flv").write_bytes(source)
        name = "-" if pipe else source if isinstance(source, str) else "probed.flv"
        done = run(command("ffprobe", "-of json -show_format -show_streams -show_packets "
                           f"-show_data_hash crc32 {options} {name}", stock),
                   input=source if pipe else b"", **how)
        found = json.loads(done.stdout.decode(errors="replace"))
        self.log, self.format = done.log, found.get("format", {})
        self.streams, self.packets = found.get("streams", []), found.get("packets", [])
        self.chapters = found.get("chapters", [])  # with -show_chapters
        self.tags = self.format.get("tags", {})
        self.codecs = [s.get("codec_name", s.get("codec_type")) for s in self.streams]
        self.duration = float(self.format.get("duration", "nan"))

    def column(self, field, index=0):
        return [p.get(field) for p in self.packets if p["stream_index"] == index]

    def frames(self, index=0):
        keys = ["K" in flags for flags in self.column("flags", index)]
        return list(zip(self.column("dts", index), self.column("pts", index), keys,
                        self.column("data_hash", index)))


def side_data(owner):
    """The fields of all side data of a stream or a packet, in one dictionary."""
    return {k: v for entry in owner.get("side_data_list", []) for k, v in entry.items()}


def decode(path, stream="0", options="", stock=False):
    """One checksum per picture, or per frame of sound. Decoding must not report an error."""
    done = ffmpeg(f"-v error {options} -i {path} -map 0:{stream} -fps_mode passthrough "
                  "-noautoscale -f framecrc -", stock)
    sums = re.findall(r"^\d.*?(0x\w+)", done.stdout.decode(), re.M)
    assert sums and not done.log
    return sums


def bytes_read(log):
    """From a log at the verbose level."""
    return int(re.search(r"(\d+) bytes read", log)[1])
