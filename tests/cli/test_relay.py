"""Whatever stock's muxer takes, ours takes, and one bad packet ends no relay."""
from support import flv, media
from support.host import Report, ffmpeg
from support.media import clip
from support.runner import each


@each({"missing": (0, "NOPTS"), "wild": (8, "PTS+9000/TB"), "half_an_hour": (8, "PTS+1800/TB")})
def test_a_bad_pts_is_mended_with_one_warning(case):
    change = f"'setts=dts=DTS:pts=if(eq(N\\,{case[0]})+eq(N\\,12)\\,{case[1]}\\,PTS)'"
    done = ffmpeg(f"-i {clip('h264')} -c copy -bsf:v {change} out.flv")
    assert done.log.count("decoding time is used") == 1
    report = Report("out.flv", "-flv_full_metadata 1")
    assert report.frames() == [(dts, dts if n in (case[0], 12) else pts, key, data) for n, (dts, pts, key, data)
                               in enumerate(Report(flv.pack(media.tags("h264"))).frames())]
    assert float(report.tags["duration"]) < 2.3
