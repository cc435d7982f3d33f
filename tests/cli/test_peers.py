"""Enhanced streams in the forms that real servers and encoders send, and take."""
from pathlib import Path

import pytest

from support import fftools, flv, media
from support.cases import named
from support.feed import open_live
from support.fftools import Report, decode, ffmpeg
from support.flv import merge, metadata, on_track, rewrite
from support.media import clip, looped, mux, save, tags
from support.rtmp import Server

from .test_vendors import with_record

MULTITRACK_METADATA = b"\x96\x04"


@pytest.mark.parametrize("capabilities, options, sent", named({
    "no_caps": ({}, "", False), "forced": ({}, "-flv_color_info always", True),
    "multitrack": ({"capsEx": 2}, "", True)}))
def test_color_info_inside_multitrack_goes_only_to_a_server_that_knows_it(capabilities, options, sent):
    job = f"{media.copy_arguments('h264', 'hevc', 'av1')} -color_trc:1 smpte2084 -color_trc:2 smpte2084 -f flv"
    with Server(capabilities=capabilities) as server:
        log = ffmpeg(f"{job} {options} {server.url}/key").log
    in_file = flv.unpack(ffmpeg(f"{job} -").stdout)
    assert any(tag.body.startswith(MULTITRACK_METADATA) for tag in in_file)
    assert any(tag.body.startswith(MULTITRACK_METADATA) for tag in server.received) == sent
    assert log.count("-flv_color_info always") == (not sent)


def test_output_that_is_not_flv_is_refused():
    with Server() as server:
        log = ffmpeg(f"-i {clip('h264')} -c copy -f mpegts {server.url}/key", fails=None).log
    assert "use -f flv" in log and not server.received
