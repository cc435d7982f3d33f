"""The commands of docs/recording.md, and a recorder that is killed."""
import re
import struct
import subprocess
import threading
from pathlib import Path

import pytest

from support import fftools, flv, media
from support.cases import named
from support.fftools import Report, ffmpeg
from support.live import wait_until
from support.rtmp import Server
from support.web import serve_live

from .test_drops import Show, tracks


def manual_s_command(scheme, url):
    """It gives up at once at the end."""
    text = (fftools.ROOT / "docs/recording.md").read_text().replace("\\\n", " ")
    command = re.search(rf"^    eflv ffmpeg (.* -i {scheme}://.*)", text, re.M)[1]
    return re.sub(rf"{scheme}://\S+", url, command).replace("_delay_max 30", "_delay_max 0")


def test_the_manual_s_command_for_http():
    show = Show(8)
    with serve_live([show.response(0, 4300)[:-50], show.response(3000, 8000, 0)]) as url:
        ffmpeg(manual_s_command("http", url))
    assert tracks(Report("show.flv")) == tracks(Report(show.whole))


def test_the_manual_s_command_for_rtmp():
    show = Show(8)
    parts = (show.headers + show.between(0, 4300) + [Server.hang_up, Server.hang],
             flv.unpack(show.response(3000, 8000, 0)))
    with Server(connections=2, play=lambda server: parts[server.session.number]) as server:
        log = ffmpeg(manual_s_command("rtmp", f"{server.url}/key")).log
    assert tracks(Report("show.flv")) == tracks(Report(show.whole)) and log.count("seamless") == 1


def test_a_cue_point_holds_no_media_back_from_the_disk():
    fftools.skip_on(fftools.PLATFORMS, "the kill would hit the emulator's wrapper")
    show = Show(8)
    sent = show.headers + flv.merge(show.between(0, 8000), [flv.call("onCuePoint", {}, 50)])
    late_frame = next(tag for tag in sent if tag.type == flv.VIDEO and tag.time >= 7500)
    killed = threading.Event()
    with Server(play=[*sent, lambda _: killed.wait()]) as server:
        command = manual_s_command("rtmp", f"{server.url}/key").replace("-rw_timeout 15000000", "")
        with subprocess.Popen(fftools.command("ffmpeg", command), stderr=subprocess.DEVNULL) as recorder:
            try:
                wait_until(lambda: Path("show.flv").exists()
                           and late_frame.body in Path("show.flv").read_bytes())
            finally:
                recorder.kill()
                killed.set()
    assert b"onCuePoint" in Path("show.flv").read_bytes() and Report("show.flv").duration > 7


def stated(data):
    """onMetaData, or None while it has not been written."""
    size = len(data) > 17 and struct.unpack_from(">I", data, 13)[0] % 2**24
    return flv.parse_amf(data[24:24 + size])[1] if size and len(data) >= 24 + size else None


@pytest.mark.parametrize("reserved", named({"roomy": 324000, "full": 90}))
def test_a_killed_recorder_leaves_its_duration_and_index(reserved):
    fftools.skip_on(fftools.PLATFORMS, "the kill would hit the emulator's wrapper")
    show = Show(600)
    words = fftools.command("ffmpeg", f"-i - -c copy -flv_reserve_index {reserved} out.flv")
    pieces = (b"".join(tag.pack() for tag in show.between(at, at + 100)) for at in range(0, 600000, 100))

    def send_until_recorded():
        recorder.stdin.write(next(pieces))
        found = Path("out.flv").exists() and stated(Path("out.flv").read_bytes())
        return found and found["duration"] > 12

    with subprocess.Popen(words, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0) as recorder:
        recorder.stdin.write(flv.pack(show.headers))
        try:
            wait_until(send_until_recorded)
        finally:
            recorder.kill()
    data = Path("out.flv").read_bytes()
    index, duration = stated(data)["keyframes"], stated(data)["duration"]
    assert stated(data)["filesize"] <= len(data) and duration <= Report("out.flv").duration + 0.3
    assert index["times"][-1] > duration * (0.5 if reserved == 90 else 0.9)
    for place, time in zip(index["filepositions"], index["times"], strict=True):
        tag = data[int(place):]
        assert (tag[0], tag[11:13]) == (flv.VIDEO, b"\x17\1")
        assert int.from_bytes(tag[4:7], "big") == round(time * 1000)


def test_a_full_index_is_refreshed_while_a_batch_waits():
    Path("in.flv").write_bytes(flv.pack(media.looped("vp9", 0, 20000)))
    plain, indexed = (media.mux("in.flv in.flv", f"-flvflags batch_tracks {option}")
                      for option in ("", "-flv_reserve_index 18"))
    assert indexed[1:] == plain[1:]


def test_a_first_pass_to_dev_null_may_ask_for_an_index():
    fftools.skip_on(["windows"], "Windows has no /dev/null")
    media.save(media.av())
    assert not ffmpeg("-i in.flv -c copy -flvflags add_keyframe_index -f flv /dev/null").log
