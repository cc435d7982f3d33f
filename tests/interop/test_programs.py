"""Programs that link libavformat open, seek and pick tracks in an enhanced file, through the launcher."""
import json
import os
import pwd
import re
import shutil
from pathlib import Path

import pytest

from support import fftools, media
from support.fftools import ffmpeg
from support.rtmp import Server, free_port

DEBIAN_PYTHON = "/usr/bin/python3"  # which has Debian's modules


def launch(*words, **options):
    """Video track 0 is H.264 of 96x64, and track 1 HEVC of 64x48; audio is stereo AAC and 5.1 Opus."""
    if fftools.out != fftools.ROOT / "build":
        pytest.skip("the distribution's programs run on the drop-in only")
    if not Path("prefix").exists():
        fftools.run(["tools/install.sh", "install"], cwd=fftools.ROOT,
                    env=dict(os.environ, DESTDIR="", PREFIX=f"{Path.cwd()}/prefix"))
        media.mux("h264 hevc_small aac opus_surround", "-avoid_negative_ts make_zero")
    return fftools.run(["prefix/bin/eflv", *words], **options)


def pictures(track):
    """Each as its bytes in YUV."""
    data = ffmpeg(f"-i out.flv -map 0:v:{track} -fps_mode passthrough -f rawvideo -").stdout
    size = (96 * 64, 64 * 48)[track] * 3 // 2
    return [data[at:at + size] for at in range(0, len(data), size)]


def test_mpv():
    log = launch(*"mpv --no-config --vid=2 --aid=2 --start=1.45 --ao=null --ao-null-untimed --untimed "
                 "--vo=null out.flv".split()).stdout.decode()
    assert re.search(r"\(\+\) Video --vid=2.*hevc 64x48", log) and re.search(r"AO: .* 6ch", log), log
    launch(*"mpv --no-config --vid=2 --no-audio --start=1.45 --o=shown.yuv --of=rawvideo --ovc=rawvideo "
           "out.flv".split())
    shown = Path("shown.yuv").read_bytes()
    assert shown in (b"".join(pictures(1)[first:]) for first in range(12, 16))


def test_vlc():
    """It refuses to run as root."""
    launch("true")
    user = dict(user=pwd.getpwnam("nobody").pw_uid) if os.geteuid() == 0 else {}
    Path.cwd().chmod(0o777)
    done = launch(shutil.which("vlc"), *"-I dummy --no-dbus --ignore-config --play-and-exit --demux avformat "
                  "--start-time 1.25 --no-sout-all --audio-track 1 --no-sout-video "
                  "--sout #transcode{acodec=s16l}:std{access=file,mux=wav,dst=heard.wav} out.flv".split(),
                  env=dict(os.environ, HOME=str(Path.cwd())), **user)
    heard = fftools.Report("heard.wav")
    assert heard.streams[0]["channels"] == 6 and 0.5 < heard.duration < 1.6, done.log


def test_pyav():
    script = """if True:
        import av, json
        with av.open("out.flv") as file:
            video = file.streams.video[1]
            file.seek(1450, stream=video)
            frame = next(file.decode(video))
            print(json.dumps([[s.codec_context.name for s in file.streams], file.streams.audio[1].channels,
                              frame.key_frame, frame.to_ndarray().tobytes().hex()]))"""
    codecs, channels, is_key, picture = json.loads(launch(DEBIAN_PYTHON, "-c", script).stdout)
    assert (codecs, channels, is_key) == (["h264", "hevc", "aac", "opus"], 6, 1)
    assert bytes.fromhex(picture) == pictures(1)[10]


def test_pyav_closes_during_a_move():
    """It holds Python's lock while it closes, and takes it in its log callback."""
    script = """if True:
        import av, itertools, select, socket, sys
        mute = socket.create_server(("127.0.0.1", int(sys.argv[2])))
        with av.open("out.flv") as file:
            output = av.open(sys.argv[1], "w", format="flv")
            stream = output.add_stream(template=file.streams.video[0])
            frames = [bytes(packet) for packet in file.demux(video=0) if packet.size]
            for n, data in enumerate(itertools.islice(itertools.cycle(frames), 2000)):
                packet = av.Packet(data)
                packet.stream, packet.time_base = stream, file.streams.video[0].time_base
                packet.dts = packet.pts = 100 * n
                output.mux(packet)
                if select.select([mute], [], [], 0.01)[0]:
                    output.close()
                    sys.exit(print("closed"))"""
    port = free_port()
    with Server(on_media=lambda s: len(s.received) == 5 and s.redirect(f"//127.0.0.1:{port}/app")) as server:
        done = launch(DEBIAN_PYTHON, "-c", script, f"{server.url}/key", str(port), timeout=30)
    assert done.stdout == b"closed\n" and "deleteStream" in server.sessions[0].commands


def test_opencv():
    """It has no way to pick a track but the first, so HEVC is made that."""
    script = """if True:
        import cv2, json
        video, frames = cv2.VideoCapture("hevc.flv", cv2.CAP_FFMPEG), []
        while (frame := video.read()[1]) is not None:
            frames.append(frame.tobytes())
        video.set(cv2.CAP_PROP_POS_FRAMES, 13)
        print(json.dumps([len(frames), len(frames[0]), frames.index(video.read()[1].tobytes())]))"""
    launch("true")
    ffmpeg("-i out.flv -map 0:v:1 -map 0:v:0 -map 0:a -c copy hevc.flv")
    assert json.loads(launch(DEBIAN_PYTHON, "-c", script).stdout) == [20, 64 * 48 * 3, 13]
