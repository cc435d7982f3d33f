"""Where stock gives nothing to compare with, these check eflv's packets and then take them as expected."""
from . import landing
from .results import data_of, has_all_of, packet_count, says, shows_as_much, stream_names
from .transports import UNSEEKABLE


def check_cut_from_start(c):
    """No keyframe is early enough, so stock goes on wherever probing has left it."""
    whole = c.on_stock(kind="copy" if c.job.kind == "cut" else "skip", options={})
    if c.job.kind == "cut":
        got = {name: data_of(c.ours, name) for name in stream_names(c.ours)}
        is_right = got and all(data_of(whole, name)[:len(data)] == data for name, data in got.items())
    else:
        is_right = shows_as_much(c.ours, whole)
    if is_right:
        if not data_of(c.stock, "video0") and c.stock.streams != c.ours.streams:  # it had no picture to go by
            c.stock.streams, c.stock.status = whole.streams, whole.status
        c.stock.steps = c.ours.steps
        c.stock.warnings &= c.ours.warnings


def check_second_pass(c):
    """Stock has not come back to the start."""
    first, second = c.on_eflv(kind="copy"), c.on_stock(kind="copy", options={})
    if not c.ours.status and all(data_of(c.ours, name) == data_of(first, name) + data_of(second, name)
                                 for name in stream_names(c.ours) - {"subtitle0"}):
        c.stock.steps, c.stock.status = c.ours.steps, False
        c.stock.requests += 1
        c.stock.bytes_read = 2 * c.size
        if c.job.options.get("fflags") == "nobuffer":  # the second pass is longer than the program thinks
            c.stock.warnings |= says(c.ours, "Non-monoton")
        c.stock.warnings &= c.ours.warnings


def check_further_video(c, errors):
    """After a seek, stock's parser may fail on the second track, which is a copy of the first."""
    if data_of(c.ours, "video1") != data_of(c.ours, "video0") and c.job.kind != "loop":
        return
    c.stock.warnings -= errors - c.ours.warnings
    if c.job.kind != "calls" and not data_of(c.stock, "video1"):
        for ours, stock in zip(c.ours.steps, c.stock.steps):
            stock.packets.extend(packet for packet in ours.packets if packet.stream == "video1")


def check_landings(c):
    is_stream = c.job.transport in UNSEEKABLE
    knows_video = "probe" in c.job.calls and not c.media.video_start and not c.job.has_lowered_limits
    seeker = landing.Seeker(c.straight, not is_stream, knows_video)
    for part in landing.by_seek(c.ours.steps):
        (seek, *reads), stock_s_seek = c.ours.steps[part], c.stock.steps[part][0]
        positions = seeker.positions(seek.name)
        if seek.worked:
            is_right = any(landing.is_read_from(pos, reads, c.straight)
                           for pos in positions - {landing.FAILS})
        else:
            may_fail = landing.FAILS in positions or is_stream and not stock_s_seek.worked
            is_right = may_fail and landing.is_unbroken(reads, c.straight)
        if is_right and reads_end_rightly(c, reads):
            c.stock.steps[part] = c.ours.steps[part]
            c.stock.warnings &= c.ours.warnings


def reads_end_rightly(c, reads):
    """http itself may take the end of an answer that has no length for an error."""
    return c.job.transport == "no_length" or all(step.worked for step in reads)


def check_same_frames(c, missing):
    """Whatever their times, and but for a few at the start."""
    if c.job.kind == "calls":
        end = next((part.start for part in landing.by_seek(c.ours.steps)), None)
        before_seek = c.ours.steps[:end]
        firsts = [next((packet.pos for step in result.steps[:end] for packet in step.packets), 2**63)
                  for result in (c.ours, c.stock)]
        lost = sum(firsts[1] <= packet.pos < firsts[0] for packet in c.straight)
        if lost <= missing and landing.is_unbroken(before_seek, c.straight):
            c.stock.steps[:len(before_seek)] = before_seek
    elif has_all_of(c.ours, c.stock, c.job.kind == "cut") or (
            has_all_of(c.stock, c.ours) and packet_count(c.ours) + missing >= packet_count(c.stock)):
        c.stock.steps = c.ours.steps
