#!/usr/bin/env python3
"""live.py OUT...: how soon a live stream opens, and what RTMP costs, with eflv and stock of each build."""
import contextlib
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from interop.peers import nginx, running  # noqa: E402
from support import fftools, flv  # noqa: E402
from support.feed import open_live  # noqa: E402
from support.rtmp import Server, certificate, free_port  # noqa: E402

BUILDS = [Path(name).resolve() for name in sys.argv[1:]]
PROGRAMS = [build / side / "bin" for build in BUILDS for side in (".", "stock")]
LOAD = Path("build/bench/video-10.flv").resolve()
ROUNDS = 7
RELAY_SECONDS = 8


def ffmpeg(programs, arguments):
    return [programs / "ffmpeg", "-nostdin", "-v", "fatal", "-y", *arguments.split()]


def row(title, values, form):
    cells = [", ".join(form.format(value) for value in values[at:at + 2]) for at in range(0, len(values), 2)]
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def medians(measure):
    """A run that takes seconds, as stock's with small chunks do, is not repeated."""
    results, going_on = {programs: [] for programs in PROGRAMS}, PROGRAMS.copy()
    for _ in range(ROUNDS):
        for programs in going_on.copy():
            began = time.monotonic()
            results[programs].append(measure(programs))
            if time.monotonic() - began > 3:
                going_on.remove(programs)
    return [statistics.median(own) for own in results.values()]


def measure_start():
    fftools.ffmpeg("-f lavfi -i testsrc2=s=640x360:r=25:d=8 -f lavfi -i anoisesrc=d=8 "
                   "-c:v libx264 -preset veryfast -g 25 -c:a aac clip.flv")
    for title, option in ("H.264 + AAC", ""), ("video only", "-an"), ("audio only", "-vn"):
        tags = flv.unpack(fftools.ffmpeg(f"-i clip.flv {option} -c copy -f flv -").stdout)
        row(f"Media that opening takes: {title}", [open_live(p / "ffprobe", tags)[1] for p in PROGRAMS],
            "{:.0f} ms")


def measure_first_picture():
    """All players join at the same moments, which are spread over the second between keyframes."""
    def play(programs):
        began = time.monotonic()
        subprocess.run(ffmpeg(programs, f"-i {url} -an -frames:v 1 -f null -"), check=True, timeout=60)
        return (time.monotonic() - began) * 1000

    port = free_port()
    url, results = f"rtmp://127.0.0.1:{port}/app/key", []
    publisher = ffmpeg(PROGRAMS[0], f"-re -stream_loop 20 -i clip.flv -c copy -f flv {url}")
    with nginx(port), running(publisher), ThreadPoolExecutor(len(PROGRAMS)) as pool:
        zero = time.monotonic()
        for n in range(ROUNDS):
            time.sleep(1 + (zero + n / ROUNDS - time.monotonic()) % 1)
            results.append(list(pool.map(play, PROGRAMS)))
    row("First decoded picture from nginx", [statistics.median(c) for c in zip(*results)], "{:.0f} ms")


def cpu_seconds(words):
    """The exit status is not looked at: stock takes a listener's close for an error."""
    with subprocess.Popen(words) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
    return usage.ru_utime + usage.ru_stime


def discard(connection):
    room = bytearray(1 << 20)
    while connection.recv_into(room):
        pass


def set_chunk_size(size):
    def announce(server):
        server.send(flv.Tag(1, 0, size.to_bytes(4, "big")))
        server.chunk_size = size
    return announce


@contextlib.contextmanager
def plain_peer(data, tls):
    """Sends data, if there is any, and takes what comes."""
    def serve():
        connection = listener.accept()[0]
        with tls.wrap_socket(connection, server_side=True) if tls else connection as connection:
            with contextlib.suppress(OSError):
                connection.sendall(data) if data else discard(connection)
                if tls and data:
                    connection.unwrap()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"{'tls' if tls else 'tcp'}://localhost:{listener.getsockname()[1]}"


@contextlib.contextmanager
def rtmp_peer(chunks, chunk_size, tls):
    def take_all(server):
        server.status("NetStream.Publish.Start")
        discard(server.local.connection)
        server.drop()
    with Server(tls=tls, on_connect=set_chunk_size(chunk_size), on_start=None if chunks else take_all,
                play=[lambda server: server.write(chunks)]) as server:
        yield f"{server.url}/key"


@contextlib.contextmanager
def listening_stock(plays):
    url = f"rtmp://127.0.0.1:{free_port()}/app/key"
    job = f"-i load.flv -c copy -f flv -listen 1 {url}" if plays else f"-listen 1 -i {url} -c copy -f null -"
    with running(ffmpeg(PROGRAMS[1], job)):
        time.sleep(0.5)
        yield url


def measure_cpu():
    """The whole ffmpeg process, against the same process on a bare connection."""
    def cost(programs, peer):
        with peer as url:
            trust = "-ca_file good.pem" if url.startswith(("tls", "rtmps")) else ""
            if plays:
                return cpu_seconds(ffmpeg(programs, f"{trust} -i {url} -c copy -f null -"))
            return cpu_seconds(ffmpeg(programs, f"-i load.flv -c copy {trust} -f flv {url}"))

    fftools.ffmpeg(f"-i {LOAD} -c copy -fs 95M load.flv")
    data, secure = Path("load.flv").read_bytes(), certificate("good")
    with Server(connections=0) as model:
        chunks = {}
        for model.chunk_size in 128, 4096:
            chunks[model.chunk_size] = b"".join(map(model.chunks, flv.unpack(data)))
    for plays in False, True:
        def chunked(size, tls):
            return lambda: rtmp_peer(plays and chunks[size], size, tls)
        for title, tls, peer in (("chunks of 4096", None, chunked(4096, None)),
                                 ("chunks of 128", None, chunked(128, None)),
                                 ("stock's `-listen 1`", None, lambda: listening_stock(plays)),
                                 ("TLS, in `tls://`s", secure, chunked(4096, secure))):
            ratios = medians(lambda p: cost(p, peer()) / cost(p, plain_peer(plays and data, tls)))
            row(f"CPU to {'play' if plays else 'publish'} 95 MB, in `tcp://`s: {title}", ratios, "{:.2f}×")


def cpu_nanoseconds(pid):
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat"))


def relay(programs, tags):
    """The median delay of a picture in ms, and the share of a core, once opening is over."""
    def paced(_):
        zero = time.monotonic()
        for tag in tags:
            time.sleep(max(0, zero + tag.time / 1000 - time.monotonic()))
            if tag.time >= 2500 and tag.type == flv.VIDEO:
                sent[tag.body] = time.monotonic()
                if len(sent) == 1 or tag is last:
                    used.append((sent[tag.body], cpu_nanoseconds(process.pid)))
            yield tag

    def arrived(server):
        if server.received[-1].body in sent:
            delays.append((time.monotonic() - sent[server.received[-1].body]) * 1000)

    sent, delays, used = {}, [], []
    last = [tag for tag in tags if tag.type == flv.VIDEO][-1]
    with Server(on_connect=set_chunk_size(4096), play=paced) as source, \
            Server(on_connect=set_chunk_size(4096), on_media=arrived) as sink:
        job = f"-i {source.url}/key -c copy -flush_packets 1 -f flv {sink.url}/key"
        with subprocess.Popen(ffmpeg(programs, job)) as process:
            pass
    (began, before), (ended, after) = used
    return statistics.median(delays), (after - before) / 1e9 / (ended - began)


def measure_relay():
    """Video alone, since with audio each packet waits in FFmpeg's interleaving for the next."""
    tags = flv.unpack(fftools.ffmpeg(f"-i load.flv -t {RELAY_SECONDS} -an -c copy -f flv -").stdout)[:-1]
    delays, shares = zip(*(relay(programs, tags) for programs in PROGRAMS))
    row("Delay of a picture through a relay", delays, "{:.2f} ms")
    row("Relays of 6 Mbit/s that one core carries", [1 / share for share in shares], "{:.0f}")


def main():
    fftools.locate(BUILDS[0])
    print(f"\n| Live job (eflv, stock) | {' | '.join(os.path.relpath(build) for build in BUILDS)} |")
    print("|---|" + "---|" * len(BUILDS))
    with tempfile.TemporaryDirectory() as directory, contextlib.chdir(directory):
        measure_start()
        measure_first_picture()
        measure_cpu()
        measure_relay()


if __name__ == "__main__":
    main()
