"""The manual's links, and those of its commands that no other file runs."""
import re
import shlex
from pathlib import Path

from support import fftools, film, flv, media
from support.fftools import Report, decode, ffmpeg
from support.rtmp import Server, free_port

PAGES = [fftools.ROOT / "README.md", *sorted((fftools.ROOT / "docs").rglob("*.md"))]


def anchors(page):
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
            for title in re.findall(r"^#+ (.*)", page.read_text(), re.M)}


def test_every_link_leads_somewhere():
    links = [(page, *link) for page in PAGES
             for link in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", re.sub(r"(?m)^    .*", "", page.read_text()))]
    assert len(links) > 50
    for page, path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, path, anchor)


def commands_of(page):
    text = (fftools.ROOT / "docs" / page).read_text().replace("\\\n", " ")
    return [shlex.join(shlex.split(line, comments=True))
            for line in re.findall(r"^    eflv ffmpeg (.*)", text, re.M)]


def test_the_command_for_multitrack():
    ffmpeg(f"{media.copy_arguments('h264', 'aac', 'aac_mono')} in.mkv")
    ffmpeg(commands_of("multitrack.md")[0])
    report = Report("out.flv")
    assert report.codecs == ["h264", "hevc", "aac", "aac"] and report.streams[3]["tags"]["language"] == "fra"


def test_the_command_for_a_film():
    ffmpeg(f"-i {film.write()} -map 0 -c copy film.mkv")
    assert not ffmpeg(commands_of("multitrack.md")[1]).log
    report = Report("film.flv", "-show_chapters")
    assert (report.codecs, len(report.chapters)) == (["h264", "aac", "text", "text"], 2)


def test_the_recipe_for_hls():
    """Matroska states no bit rates."""
    ffmpeg(f"{media.copy_arguments('h264', 'h264_small', 'aac', 'aac_mono')} in.mkv")
    ffmpeg("-i in.mkv -map 0 -c copy in.flv")
    ffmpeg(commands_of("recipes.md")[0])
    master = Path("master.m3u8").read_text()
    assert re.findall(r"BANDWIDTH=[1-9].*RESOLUTION=(\w+)", master) == ["96x64", "64x48"]
    assert re.findall(r'LANGUAGE="(\w+)"', master) == ["eng", "fra"]
    assert decode("list10.ts") == decode(media.clip("h264_small"))


def test_the_recipe_for_several_servers_with_one_down():
    media.save(media.av())
    with Server() as server:
        command = commands_of("recipes.md")[1].replace("rtmp://two.example.com/live", server.url)
        ffmpeg(command.replace("one.example.com", f"127.0.0.1:{free_port()}"))
    for copy in Report("show.flv"), Report(flv.pack(server.received)):
        assert all(copy.column("data_hash", n) == Report("in.flv").column("data_hash", n) for n in (0, 1))


def test_the_recipe_for_twitch_sends_aac_on_track_1():
    fftools.skip_on(fftools.PLATFORMS, "libx264 is an external encoder")
    ffmpeg(f"{media.copy_arguments('h264', 'aac', 'aac_mono')} in.mkv")
    with Server() as server:
        ffmpeg(commands_of("recipes.md")[2].replace("rtmp://example.com/app", server.url).replace("-re ", ""))
    starts = [tag.body for tag in server.received if tag.type == flv.AUDIO][:2]
    assert starts[0].startswith(b"\xaf\0") and starts[1].startswith(b"\x95\0mp4a\1")
