"""The recipes that need other programs, and files with properties in players that have no eflv."""
import functools
import http.server
import os
import pwd
import re
import shlex
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from cli.test_manual import commands_of
from support import fftools, film, flv, media
from support.fftools import Report, ffmpeg
from support.rtmp import free_port

from .peers import MULTITRACK, conda_program, mediamtx, nginx
from .test_browser import play

RECIPES = re.findall(r"^    ((?:streamlink|yt-dlp) .*)", (fftools.ROOT / "docs/recipes.md").read_text(), re.M)


@pytest.mark.parametrize("number", range(3))
def test_behind_a_downloader(number):
    media.mux(MULTITRACK)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), http.server.SimpleHTTPRequestHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        scheme = "httpstream://http" if "streamlink" in RECIPES[number] else "http"
        url = f"{scheme}://127.0.0.1:{server.server_port}/out.flv"
        command = RECIPES[number].replace("URL", url).replace("build/bin", shlex.quote(str(fftools.bin)))
        command = command.replace("eflv ffmpeg", f"{fftools.bin}/ffmpeg")
        try:
            fftools.run(["bash", "-o", "pipefail", "-c", command],
                        env=dict(os.environ, HOME=str(Path.cwd()), no_proxy="*"))
        finally:
            server.shutdown()
    got, sent = Report("show.flv"), Report("out.flv")
    assert got.codecs == sent.codecs
    assert [got.column("data_hash", n) for n in range(4)] == [sent.column("data_hash", n) for n in range(4)]


def relay(publishing, url):
    """What a player gets. mediamtx studies a stream for 2 s before it lets a player join."""
    with ThreadPoolExecutor() as pool:
        publisher = pool.submit(ffmpeg, publishing)
        time.sleep(4)
        report = Report(url, "-rw_timeout 5000000 -read_intervals %+1")
        publisher.result()
    return report


def test_the_recipe_for_twitch_through_mediamtx():
    ffmpeg(" ".join(f"-stream_loop 4 -i {media.clip(name)}" for name in ("h264", "aac", "aac_mono"))
           + " -map 0 -map 1 -map 2 -c copy in.mkv")
    with mediamtx(port := free_port()):
        url = f"rtmp://127.0.0.1:{port}/app/key"
        command = re.sub(r"rtmp:\S+", f"-g 5 -tune zerolatency {url}", commands_of("recipes.md")[2])
        assert [s.get("channels") for s in relay(command, url).streams] == [None, 2, 1]


@pytest.mark.parametrize("application, language", [("app", None), ("copy", "fra")])
def test_nginx_passes_the_maps_on_only_with_meta_copy(application, language):
    media.mux("h264 aac mp3", "-metadata:s:2 language=fra")
    with nginx(port := free_port()):
        url = f"rtmp://127.0.0.1:{port}/{application}/key"
        report = relay(f"-re -stream_loop 3 -i out.flv -map 0 -c copy -f flv {url}", url)
    assert report.streams[report.codecs.index("mp3")].get("tags", {}).get("language") == language


def by_ffmpeg(program):
    done = fftools.run([program(), *"-v error -i out.flv -map 0:v -map 0:a -f framecrc -".split()])
    assert not done.log
    return done.stdout


def by_mpv():
    command = "mpv --no-config --o=shown.nut --ovc=rawvideo --oac=pcm_s16le --sid=no out.flv"
    log = fftools.run(command.split()).stdout
    return re.findall(rb"--[vas]id=\d", log), ffmpeg("-i shown.nut -f framecrc -").stdout


def by_vlc():
    """It refuses to run as root."""
    user = dict(user=pwd.getpwnam("nobody").pw_uid) if os.geteuid() == 0 else {}
    Path.cwd().chmod(0o777)
    fftools.run([shutil.which("vlc"), *"-I dummy --no-dbus --ignore-config --play-and-exit --no-sout-spu "
                 "--sout #es{access=file,mux=raw,dst-audio=heard,dst-video=seen} out.flv".split()],
                env=dict(os.environ, HOME=str(Path.cwd())), **user)
    shown = [Path(name).read_bytes() for name in ("heard", "seen")]
    assert min(map(len, shown)) > 5000
    return shown


def by_browser():
    result = play("'frames' in result")
    assert result["time"] > 1.8 and result["audio"], result
    return result["frames"], result["codecs"], result["errors"]


PLAYERS = {"stock": functools.partial(by_ffmpeg, lambda: fftools.out / "stock/bin/ffmpeg"),
           "stock_9": functools.partial(by_ffmpeg, lambda: conda_program("ffmpeg", "ffmpeg")),
           "mpv": by_mpv, "vlc": by_vlc, "browser": by_browser}


def without_members(tag):
    """A script as releases before the members wrote it."""
    name, fields = flv.parse_amf(tag.body)
    new = r"Track|cuePoints" if name == "onMetaData" else r"duration|trackId|mediaType"
    return flv.call(name, {key: value for key, value in fields.items() if not re.search(new, key)}, tag.time)


@pytest.mark.parametrize("player", PLAYERS)
def test_the_members_change_nothing_in(player):
    tags = flv.unpack(Path(film.write()).read_bytes())
    new = PLAYERS[player]()
    Path("out.flv").write_bytes(flv.pack([without_members(t) if t.type == flv.SCRIPT else t for t in tags]))
    assert new and new == PLAYERS[player]()
