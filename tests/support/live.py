"""
Endless streams, and clients that publish or play them through tests/tools/stream.c.

A test goes on until something has happened, not for a time, so a busy machine only slows it.
"""
import itertools
import random
import signal
import subprocess
import threading
import time

from . import fftools, flv
from .flv import AUDIO, SCRIPT, VIDEO, Tag

SPEED = 10  # times the real pace
PATIENCE = 40
WINDOWS_ERRORS = {"I/O error": "Input/output error", "Error number -138 occurred": "Connection timed out"}
HEADERS = [flv.metadata(title="live"), Tag(VIDEO, 0, b"\x17\0\0\0\0video"), Tag(AUDIO, 0, b"\xaf\0\x12\x10")]
SECOND_HEADER = Tag(VIDEO, 0, b"\x96\0avc1\1second")
VIDEO_TRACKS = ("v", 25, b"\x17\1\0\0\0", b"\x27\1\0\0\0"), ("w", 37, b"\x96\3avc1\1", b"\xa6\3avc1\1")


def programme(kinds="va", still="", seed=0, size=8):
    """
    Headers, and then frames for ever. Of the kinds, v is video with a keyframe each second, w a
    second video track with one each 1.48 s, a is audio and c cue points. Those in still repeat.
    """
    noise = random.Random(seed)

    def payload(kind, repeating):
        return bytes([repeating]) * size if kind in still else noise.randbytes(size)

    yield HEADERS[0]
    yield from (header for kind, header in zip("vaw", HEADERS[1:] + [SECOND_HEADER]) if kind in kinds)
    for now in itertools.count(0, 20):
        for kind, group, key, inter in VIDEO_TRACKS if now % 40 == 0 else ():
            place = now // 40 % group
            if kind in kinds:
                yield Tag(VIDEO, now, (inter if place else key) + payload(kind, place))
        if "a" in kinds:
            yield Tag(AUDIO, now, b"\xaf\1" + payload("a", 0))
        if "c" in kinds and now % 500 == 100:
            yield flv.call("onCuePoint", {"at": now}, now)


def track_of(tag):
    return {AUDIO: "a", SCRIPT: "c"}.get(tag.type) or ("w" if tag.body[0] & 0x80 else "v")


def is_frame(tag):
    return b"onCuePoint" in tag.body if tag.type == SCRIPT else tag.body[1] != 0


def is_key(tag):
    return is_frame(tag) and (tag.type != VIDEO or tag.body[0] >> 4 & 7 == 1)


def frames(tags):
    """By track."""
    found = {}
    for tag in filter(is_frame, tags):
        found.setdefault(track_of(tag), []).append(tag)
    return found


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.005)


class Client:
    """On leaving the block, result is the name of the error that it ended with, or Success."""

    def __init__(self, mode, url, options, environment=(), **how):
        self.errors = open(f"client{id(self)}.log", "w+")
        self.process = subprocess.Popen(
            [fftools.out / "variants" / fftools.variant / "stream", mode, f"{url}/key", options], bufsize=0,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self.errors, **how,
            env=dict(fftools.library_env(), **dict(environment)))

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        with self.process, self.errors:
            try:
                self.process.stdin.close()
                self.process.wait(0.1 if failure else PATIENCE)
            except subprocess.TimeoutExpired:
                assert failure, f"the client does not end:\n{self.read_log()}"
            finally:
                self.process.kill()
            self.log = self.read_log()
        assert failure or (self.process.returncode in (0, 1) and "Sanitizer" not in self.log), self.log
        last_line = self.log.rstrip().split("\n")[-1]
        self.result = WINDOWS_ERRORS.get(last_line, last_line)

    def read_log(self):
        with open(self.errors.name) as log:
            return log.read()

    def has_ended(self):
        return self.process.poll() is not None

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)


class Publisher(Client):
    def __init__(self, url, options="", tags=None, **how):
        super().__init__("write", url, options, **how)
        self.tags, self.sent = iter(tags or programme()), []
        self.write(flv.pack([]))

    def write(self, data):
        try:
            self.process.stdin.write(data)
        except BrokenPipeError:
            self.process.wait()

    def send(self, count=1):
        for tag in itertools.islice(self.tags, count):
            self.write(tag.pack())
            self.sent.append(tag)

    def send_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition() and not self.has_ended():
            assert time.monotonic() < deadline, f"it did not happen:\n{self.read_log()}"
            self.send()
            if len(self.sent) > 1:
                time.sleep(max(0, self.sent[-1].time - self.sent[-2].time) / 1000 / SPEED)


class Player(Client):
    def __init__(self, url, options=""):
        super().__init__("read", url, options)
        self.data = bytearray()
        self.reader = threading.Thread(target=self.collect, daemon=True)
        self.reader.start()

    def collect(self):
        while piece := self.process.stdout.read(65536):
            self.data += piece

    def __exit__(self, failure, *_):
        self.reader.join(0 if failure else PATIENCE)
        super().__exit__(failure)
        self.played = [] if failure else flv.unpack(bytes(self.data))


class Broadcast:
    """One programme, which any number of servers relay. Its clock starts with the first."""

    def __init__(self, *arguments, **options):
        self.source, self.tags, self.lock = programme(*arguments, **options), [], threading.Lock()
        self.zero, self.end = None, None

    def now(self):
        self.zero = self.zero or time.monotonic()
        return (time.monotonic() - self.zero) * 1000 * SPEED

    def tag(self, number):
        with self.lock:
            self.tags += itertools.islice(self.source, max(0, number + 1 - len(self.tags)))
            return self.tags[number]

    def finish(self):
        self.end = self.end or self.now() + 1500

    def relay(self, start=0, from_zero=False, until=None):
        """The headers, and then each tag from the time start on when it is due."""
        for tag in map(self.tag, itertools.count()):
            if not is_frame(tag):
                yield tag
            elif tag.time >= min(self.end or PATIENCE * 1000 * SPEED, until or 2**32):
                return
            elif tag.time >= start:
                time.sleep(max(0, tag.time - self.now()) / 1000 / SPEED)
                yield tag._replace(time=tag.time - start * from_zero)

    def joined(self, cached=True, from_zero=False):
        """What a server sends to a player who comes now: from the last keyframe, or the next."""
        return self.relay((int(self.now()) // 1000 + (not cached)) * 1000, from_zero)

    def whole(self):
        return frames(tag for tag in self.tags if tag.time < self.end)
