"""The manual's links, and those of its commands that no other file runs."""
import re
import shlex

from support import fftools, media
from support.fftools import Report, ffmpeg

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
