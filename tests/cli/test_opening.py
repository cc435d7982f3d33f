"""What opening finds, what it waits for, and what it costs."""
from support import flv
from support.host import Report
from support.media import recording, save


def test_follow_does_not_wait_for_the_end_of_a_recording():
    """No timeout is set, so any read past the end would wait for ever."""
    save([flv.metadata(duration=0)], recording(30, 2000))
    report = Report("file:in.flv", "-follow 1 -read_intervals %+29", timeout=60)
    assert len(report.frames()) >= 280
