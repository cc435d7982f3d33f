"""The ways in which a file reaches a program."""
import contextlib
import dataclasses
import os
import threading
import time
from pathlib import Path

from support import flv, web
from support.feed import unread

PACED_TAGS = 400
SLOW_BYTES_PER_SECOND = 400000
SLOW_BYTES = 200000  # of each answer; the rest is fast, to save time

PIPES = ("pipe", "paced_pipe")
HTTP = ("http", "slow_http", "basic_auth", "digest_auth", "redirect", "no_ranges", "no_length")
ASKS_TWICE = ("redirect", "digest_auth")  # for each seek
CUSTOM = ("seekable", "stream", "seek_fails", "eagain")  # as tests/tools/calls.c names them
EAGAIN_PIECE_SIZE = 40000
PROTOCOLS = ("file", *PIPES, *HTTP)
UNSEEKABLE = (*PIPES, "no_ranges", "no_length", "stream", "seek_fails", "eagain")


@dataclasses.dataclass
class Source:
    url: str
    stdin: int = None
    requests: list = ()


def send(pipe, reading_end, data, paced, done):
    """A paced sender offers each tag once the one before was taken, so no clock decides the result."""
    with contextlib.suppress(BrokenPipeError), open(pipe, "wb", 0) as out:
        at = 0
        if paced:
            for tag in flv.unpack(data)[:PACED_TAGS]:
                end = max(at, 13) + len(tag.body) + 15
                out.write(data[at:end])
                at = end
                while unread(reading_end) and not done.is_set():
                    time.sleep(0.0002)
        while at < len(data):
            at += out.write(memoryview(data)[at:])


@contextlib.contextmanager
def piped(data, paced):
    reading_end, pipe = os.pipe()
    done = threading.Event()
    sender = threading.Thread(target=send, args=(pipe, reading_end, data, paced, done))
    sender.start()
    try:
        yield Source("pipe:0", reading_end)
    finally:
        done.set()
        while os.read(reading_end, 1 << 20):
            pass
        sender.join()
        os.close(reading_end)


@contextlib.contextmanager
def offer(transport, path):
    if transport in PIPES:
        with piped(Path(path).read_bytes(), transport == "paced_pipe") as source:
            yield source
    elif transport in HTTP:
        requests = []
        how = {"slow_http": dict(pace=(SLOW_BYTES_PER_SECOND, SLOW_BYTES)),
               "basic_auth": dict(guard=web.basic_auth), "digest_auth": dict(guard=web.digest_auth),
               "redirect": dict(guard=web.redirect_with_cookie), "no_length": dict(answer=lambda n: "live"),
               "no_ranges": dict(answer=lambda n: "download")}.get(transport, {})
        with web.serve(Path(path).read_bytes(), requests, **how) as url:
            credentials = f"{web.CREDENTIALS}@" * ("auth" in transport)
            yield Source(url.replace("//", f"//{credentials}"), None, requests)
    else:
        yield Source(path)
