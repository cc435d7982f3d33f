"""What programs do with an input, and what can be observed of it."""
import collections
import dataclasses
import json
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import NamedTuple

from support import fftools, flv

from . import transports

BACKWARD, BYTE, ANY, FRAME = 1, 2, 4, 8
NO_TIME = -2**63
EMPTY = "empty"  # in place of the checksum of a packet with no bytes
TIMEOUT = 30
UNKNOWN_TAG_TYPE = 7
OPTIONS = [{}] * 8 + [
    {"probesize": "1G", "analyzeduration": "200M"}, {"analyzeduration": "10M"}, {"probesize": "50M"},
    {"probesize": "32", "analyzeduration": "0"}, {"probesize": "32768"}, {"analyzeduration": "500000"},
    {"fflags": "nobuffer"}, {"fflags": "genpts"}, {"fflags": "igndts"}, {"fflags": "discardcorrupt"},
    {"fpsprobesize": "0"}, {"fflags": "nobuffer", "analyzeduration": "1000000"}]
ALL_STREAMS = "-map 0:v? -map 0:a? -map 0:s?"
DECODED = "-map 0:v? -map 0:a? -threads 1 -filter_threads 1"


class Packet(NamedTuple):
    stream: str
    dts: int
    pts: int
    duration: int
    flags: int
    data: str
    picture_type: str = "-"
    pos: int = None


class Step(NamedTuple):
    """One call of the API, or one output file."""
    name: str
    worked: bool
    packets: list


@dataclasses.dataclass
class Result:
    status: object = 0
    streams: list = dataclasses.field(default_factory=list)
    start_time: float = None
    duration: float = None
    steps: list = dataclasses.field(default_factory=list)
    warnings: set = dataclasses.field(default_factory=set)
    bytes_read: int = 0
    requests: int = 0


@dataclasses.dataclass(frozen=True)
class Job:
    kind: str
    transport: str
    options: dict
    target: float = 0  # of a cut, in seconds
    calls: tuple = ()
    without: frozenset = frozenset()  # the parts that copy_without() takes out of the input
    part_duration: float = None  # to tell the concat demuxer

    @classmethod
    def draw(cls, rng, media, size):
        kind = rng.choice(("probe", "probe", "probe", "copy", "copy", "decode", "cut", "cut", "cut_decoded",
                           "loop", "concat", "segment", "calls", "calls", "calls", "calls"))
        ways = ["file"] * 5 + ["http"] * 2 + list(transports.PIPES * 2 + transports.HTTP)
        if kind in ("loop", "concat"):
            ways = ["file", "file", "http"]
        transport = rng.choice(ways + list(transports.CUSTOM * 2) * (kind == "calls"))
        options = {} if kind == "concat" else rng.choice(OPTIONS)
        calls = draw_calls(rng, media, size, transport) if kind == "calls" else ()
        target = round(rng.uniform(0, media.seconds - 1), 1) * ("cut" in kind)
        return cls(kind, transport, options, target, calls)

    @property
    def seeks(self):
        return (self.kind in ("cut", "cut_decoded", "loop")) + sum("seek" in call for call in self.calls)

    @property
    def has_raised_limits(self):
        return any(self.options.get(key, "").endswith(("M", "G")) for key in ("probesize", "analyzeduration"))

    @property
    def has_lowered_limits(self):
        return any(self.options.get(key, "").isdigit() for key in ("probesize", "analyzeduration"))

    def having(self, **options):
        """Its options, and these too."""
        flags = "+".join(filter(None, (self.options.get("fflags"), options.get("fflags"))))
        return self.options | options | ({"fflags": flags} if flags else {})

    def words(self, url):
        options = "".join(f" -{key} {value}" for key, value in self.options.items())
        source = f"{options} -threads 1 -i {url}"
        if self.kind == "calls":
            return ["calls", url, ":".join(f"{key}={value}" for key, value in self.options.items()),
                    "protocol" if self.transport in transports.PROTOCOLS else self.transport, *self.calls]
        if self.kind == "probe":
            return shlex.split(f"ffprobe -v level+verbose -of json -show_format -show_streams "
                               f"-show_data_hash crc32 {source}")
        if self.kind == "concat":
            lines = [f"file {url}"] + [f"duration {self.part_duration}"] * bool(self.part_duration)
            lines += [f"option {key} {value}" for key, value in self.options.items()]
            Path("parts.txt").write_text("\n".join(lines * 2) + "\n")
        return shlex.split("ffmpeg -v level+verbose -nostdin -nostats -y " + {
            "copy": f"{source} {ALL_STREAMS} -c copy -f framecrc -",
            "decode": f"{source} {DECODED} -t 6 -f framecrc -",
            "cut": f"-ss {self.target} {source} -t 3 {ALL_STREAMS} -c copy -f framecrc -",
            "cut_decoded": f"-ss {self.target} {source} -t 2 {DECODED} -f framecrc -",
            "skip": f"{source} -ss {self.target} -t 2 {DECODED} -f framecrc -",
            "loop": f"-stream_loop 1 {source} {ALL_STREAMS} -c copy -f framecrc -",
            "concat": f"-f concat -safe 0 -protocol_whitelist file,http,tcp -i parts.txt {ALL_STREAMS} "
                      "-c copy -f framecrc -",
            "segment": f"{source} -map 0:v? -map 0:a? -c copy -f segment -segment_time 4 "
                       "-segment_format framecrc part%03d.txt"}[self.kind])

    def run(self, path, libraries):
        """On the libavformat in the first of some directories."""
        env = dict(os.environ, LD_LIBRARY_PATH=":".join(map(str, libraries)))
        if self.without:
            path = copy_without(self.without, path)
        with transports.offer(self.transport, path) as source:
            program, *words = self.words(source.url)
            try:
                done = subprocess.run([find_program(program), *words], env=env, capture_output=True,
                                      stdin=source.stdin or subprocess.DEVNULL, timeout=TIMEOUT, text=True,
                                      errors="replace")
            except subprocess.TimeoutExpired:
                return Result("hangs")
        result = Result("crashes" if done.returncode < 0 else bool(done.returncode))
        result.requests = len(source.requests)
        read_log(result, done.stderr)
        {"calls": read_calls, "probe": read_probe}.get(self.kind, read_outputs)(result, done.stdout)
        for n, stream in enumerate(result.streams):
            stream["ordinal"] = sum(s["codec_type"] == stream["codec_type"] for s in result.streams[:n])
        return result


def is_sequence_end(tag):
    first, second = tag.body[:2]
    return tag.type == flv.VIDEO and ((first, second) == (0x17, 2) or first & 0x8f == 0x82
                                      or (first & 0x8f, second & 15) == (0x86, 2))


def is_empty_audio(tag):
    """A MultichannelConfig, or CodedFrames with none."""
    is_multitrack = tag.body[0] == 0x95
    packet_type = tag.body[is_multitrack] & 15
    return tag.type == flv.AUDIO and tag.body[0] >> 4 == 9 and (
        packet_type == 4 or packet_type == 1 and len(tag.body) == 5 + 2 * is_multitrack)


def copy_without(parts, path):
    """They are made unrecognisable, so that all else stays in its place."""
    data = Path(path).read_bytes()
    tests = [test for name, test in dict(ends=is_sequence_end, empty_audio=is_empty_audio).items()
             if name in parts]
    tags = [tag._replace(type=UNKNOWN_TAG_TYPE) if any(test(tag) for test in tests) else tag
            for tag in flv.unpack(data)]
    data = flv.pack(tags, flags=data[4])
    if "datastream" in parts:
        data = data.replace(b"datastream", b"unheard_of", 1)
    Path("copy.flv").write_bytes(data)
    return "copy.flv"


def draw_calls(rng, media, size, transport):
    calls = ["probe"] * (rng.random() < 0.85)
    calls += [f"read:{rng.choice((1, 30, 300))}"] * (not calls or rng.random() < 0.5)
    if transport == "seekable" and rng.random() < 0.3:
        calls += ["reopen", "read:100"]
    seeks = rng.choice((0, 0, 1, 2) if transport in transports.UNSEEKABLE else (0, 1, 2, 3))
    for _ in range(seeks * (transport != "eagain")):
        time = 1000 * media.offset + rng.choice((0, *rng.sample(range(media.seconds * 1100), 4)))
        flags = rng.choice((0, BACKWARD, BACKWARD, ANY, ANY | BACKWARD, FRAME | BACKWARD, BYTE))
        if flags & BYTE and transport not in transports.UNSEEKABLE:
            calls.append(f"seek:-1:{rng.randrange(size)}:{flags}")
        elif flags & BYTE or rng.random() < 0.15:
            calls.append(f"seek_file:{time}")
        else:
            calls.append(f"seek:{rng.choice((-1, -1, 0, 1))}:{time}:{flags}")
        calls.append("read:40")
    return (*calls, *["read:-1"] * (rng.random() < 0.3))


def find_program(name):
    if name == "calls":
        return fftools.out / "variants" / fftools.variant / name
    return fftools.unwrapped(name)


def read_log(result, log):
    for line in re.findall(r"\[(?:warning|error|fatal)\] (.*)", log):
        line = re.sub(r"(?<=parameters for stream).*", "", line)  # the streams are compared by themselves
        result.warnings.add(re.sub(r"\S+://\S+|-?\b(0x[\da-f]+|\d+(\.\d+)?)", "N", line).strip())
    result.bytes_read = sum(map(int, re.findall(r"Statistics: (\d+) bytes read", log)))


def read_probe(result, text):
    found = json.loads(text or "{}")
    result.streams = found.get("streams", [])
    for key in ("start_time", "duration"):
        if key in found.get("format", {}):
            setattr(result, key, float(found["format"][key]))


def read_calls(result, text):
    for kind, *words in map(str.split, text.splitlines()):
        if kind == "call":
            result.steps.append(Step(words[0], False, []))
        elif kind == "result":
            result.steps[-1] = result.steps[-1]._replace(worked=words == ["1"])
        elif kind == "packet" and len(words) == len(Packet._fields):
            result.steps[-1].packets.append(
                Packet(words[0], *map(int, words[1:5]), *words[5:7], int(words[7])))
        elif kind == "format":
            result.start_time, result.duration = (None if int(n) == NO_TIME else int(n) / 1e6 for n in words)
        elif kind == "stream":
            result.streams.append(dict(zip(("codec_type", "codec_name", "width", "sample_rate", "channels",
                                            "avg_frame_rate", "r_frame_rate"), words)))
        elif kind == "bytes":
            result.bytes_read = int(words[0])


def read_outputs(result, text):
    """The checksums of an output, or of each segment. Packets are in the order of their streams."""
    texts = [text]
    for path in sorted(Path().glob("part*[0-9].txt")):
        texts.append(path.read_text())
        path.unlink()
    for text in filter(None, texts):
        streams, packets = collections.defaultdict(dict), []
        for key, index, value in re.findall(r"^#(\w+) (\d+): (.*)", text, re.M):
            streams[int(index)]["codec_type" if key == "media_type" else key] = value
        types = [streams[n]["codec_type"] for n in range(len(streams))]
        for index, dts, pts, duration, size, data, flags in re.findall(
                r"^(\d+), *(\S+), *(\S+), *(\S+), *(\S+), (0x\w+)(?:, F=(\w+))?", text, re.M):
            data = data if int(size) else EMPTY
            name = f"{types[int(index)]}{types[:int(index)].count(types[int(index)])}"
            packets.append(Packet(name, int(dts), int(pts), int(duration), int(flags or "1", 16), data))
        result.streams = result.streams or [streams[n] for n in range(len(streams))]
        result.steps.append(Step("output", True, sorted(packets, key=lambda packet: packet.stream)))
