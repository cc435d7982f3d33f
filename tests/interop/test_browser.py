"""mpegts.js plays our files in headless Chromium."""
import http.server
import json
import os
import queue
import shutil
import threading
from pathlib import Path

import pytest

from support.cases import named
from support.fftools import ffmpeg
from support.media import PICTURE, mux

from .peers import MULTITRACK, NODE_MODULES, running

# mpegts.js never passes on a frame that is alone in the last piece of a download, and where the
# network cuts is chance. So the page fetches the file first, and hands it over in one piece.
PAGE = """<video muted></video><script src="mpegts.js"></script><script>
const video = document.querySelector("video"), result = {errors: []};
const download = window.fetch;
window.fetch = async url => {
    const whole = new Uint8Array(await (await download(url)).arrayBuffer());
    return new Response(new ReadableStream({start(body) { body.enqueue(whole); body.close(); }}));
};
const player = mpegts.createPlayer({type: "flv", url: "out.flv"});
const report = () => download("/", {method: "POST", body: JSON.stringify({...result,
    time: video.currentTime, audio: video.webkitAudioDecodedByteCount})});
// mpegts.js seeks as it starts, and some frames are then decoded twice. So a second pass is counted.
const decoded = () => video.getVideoPlaybackQuality().totalVideoFrames;
video.onended = () => {
    const before = decoded();
    video.onended = () => result.frames = decoded() - before;
    video.currentTime = video.buffered.start(0);
    video.play();
};
player.on(mpegts.Events.MEDIA_INFO, info => result.codecs = [info.videoCodec, info.audioCodec]);
player.on(mpegts.Events.ERROR, (...error) => result.errors.push(error));
const isDone = () => CONDITION, deadline = Date.now() + 45000;
const poll = () => isDone() || Date.now() > deadline ? report() : setTimeout(poll, 50);
poll();
player.attachMediaElement(video);
player.load();
player.play();
</script>"""


def play(condition):
    results = queue.Queue()

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_POST(self):
            results.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))

        def log_message(self, *_):
            pass

    Path("index.html").write_text(PAGE.replace("CONDITION", condition))
    shutil.copy(NODE_MODULES / "mpegts.js/dist/mpegts.js", ".")
    flags = ("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
             "--disable-component-update --disable-sync --user-data-dir=profile "
             "--autoplay-policy=no-user-gesture-required").split() + ["--no-sandbox"] * (os.geteuid() == 0)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            with running(["chromium", *flags, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                          f"http://127.0.0.1:{server.server_port}/"]):
                return results.get(timeout=90)
        finally:
            server.shutdown()


@pytest.mark.parametrize("names, options, frames", named({
    "h264_aac": ("h264 aac", "", 20), "av1_opus": ("av1.mp4 opus", "", 17),
    "h264_flac": ("h264 flac", "-flv_flac_header short", 20), "multitrack": (MULTITRACK, "", 20)}))
def test_plays(names, options, frames):
    # mpegts.js 1.8 throws on this clip's keyframes as libaom's default mode codes them, and
    # shows 17 frames of this one. It does both with stock FFmpeg's files too.
    ffmpeg(f"{PICTURE} -c:v libaom-av1 -usage realtime -cpu-used 8 -lag-in-frames 0 av1.mp4")
    mux(names, options)
    result = play("'frames' in result")
    assert result["time"] > 1.8 and result["audio"], result
    assert result["frames"] == frames, result
    assert not result["errors"] or names == MULTITRACK  # it reports each tag that it does not know


@pytest.mark.parametrize("options", named({"fourcc": "", "legacy": "-flvflags legacy_hevc"}))
def test_hevc_is_parsed(options):
    """This Chromium has no HEVC decoder, so the test ends where mpegts.js hands over."""
    mux("hevc aac", options)
    result = play("result.codecs && String(result.errors).includes('MediaError')")
    assert result["codecs"][0].startswith("hvc1.1.") and "MediaError" in str(result["errors"]), result
