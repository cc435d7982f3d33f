"""Opening a live stream with no clock: each tag is offered only once the one before was taken."""
import array
import fcntl
import json
import os
import subprocess
import termios
import time

from . import flv


def unread(pipe):
    count = array.array("i", [0])
    fcntl.ioctl(pipe, termios.FIONREAD, count)
    return count[0]


def feed(words, tags, flags=None):
    """A program's output and log, and the milliseconds of media that it takes."""
    out, into = os.pipe()
    with subprocess.Popen(words, stdin=out, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as probe, \
            open(into, "wb", 0) as pipe:
        taken, deadline = [], time.monotonic() + 100
        pipe.write(flv.pack(tags, flags=flags)[:13])
        for tag in tags:
            pipe.write(tag.pack())
            while unread(out) and probe.poll() is None:
                assert time.monotonic() < deadline
                time.sleep(0.0002)
            if unread(out):
                break
            taken.append(tag.time)
        pipe.close()
        output, log = probe.communicate()
    os.close(out)
    assert probe.returncode == 0, log
    return output, log.decode(), max(taken)


def open_live(ffprobe, tags, flags=None, options=()):
    """The streams that opening finds, and the milliseconds of media that it takes."""
    report, _, ms = feed([ffprobe, "-v", "error", "-of", "json", "-show_streams", "-show_data_hash", "crc32",
                          *options, "-f", "flv", "-i", "pipe:0"], tags, flags)
    return json.loads(report)["streams"], ms
