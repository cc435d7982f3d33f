"""The differences from stock that a trial may show. Each is a row of docs/reference/differences.md.

An entry checks that eflv's result is the better one that its row promises, and only then takes the
difference out of the comparison. Those that run stock anew come first.
"""
from fractions import Fraction

from support import fftools

from . import landing
from .checks import (check_cut_from_start, check_further_video, check_landings, check_same_frames,
                     check_second_pass, reads_end_rightly)
from .jobs import EMPTY
from .results import (are_near, data_of, of_type, packet_count, says, shows_as_much, stream_names,
                      stream_pairs)
from .transports import ASKS_TWICE, EAGAIN_PIECE_SIZE, HTTP, UNSEEKABLE

LISTED = []  # subjects and their entries
CODECS_WITHOUT_RATE = ("flv1", "flashsv", "vp9", "av1")
FOURCC_AUDIO = ("opus", "flac", "ac3", "eac3")
IGNORES_DATASTREAM = 62  # the libavformat version from which stock does
OPUS_PRE_SKIP = 312
DEFAULT_BIT_RATE = "128000"  # of a new AVCodecContext
COUNTED_FRAMES = 42  # by probing, for a frame rate
PARSER_ERRORS = "missing picture|non-existing PPS|sps_id|No start code is found|No filtered frames"
UNKNOWN_PARAMETERS = "Could not find codec parameters"


def listed(subject):
    return lambda entry: LISTED.append((subject, entry))


def has_fourcc_audio(c):
    return c.media.audio in FOURCC_AUDIO or c.media.audio and c.media.tracks > 1


@listed("Opening a live stream")
def quick_start(c):
    """nobuffer drops less. With the quick start switched off, the result must be stock's."""
    if c.job.transport in UNSEEKABLE and c.job.options.get("fflags") == "nobuffer":
        usual = c.on_eflv(options=c.job.having(fpsprobesize="40"))
        # Where the usual probing leaves nothing to decode, nothing can fail to be decoded.
        is_as_sound = c.ours.status == usual.status or c.ours.status is True and not packet_count(usual)
        if is_as_sound and packet_count(c.ours) >= packet_count(usual):
            c.ours = usual
            c.refer(options=c.job.having(fpsprobesize="40"))


@listed("Audio tags with no frame")
def empty_audio(c):
    """Stock makes empty packets of them."""
    if has_fourcc_audio(c):
        c.refer(without=c.reference.without | {"empty_audio"})
        # A late track may owe its stream to such a tag, and then only the real job has its frames.
        lacking = stream_names(c.real) - stream_names(c.stock) if c.job.kind != "calls" else ()
        for step, real in zip(c.stock.steps, c.real.steps) if lacking else ():
            step.packets.extend(p for p in real.packets if p.stream in lacking and p.data != EMPTY)
            step.packets.sort(key=lambda packet: packet.stream)
        names = {packet.pos: packet.stream for packet in c.straight}  # those tags also decide their order
        for step in c.stock.steps:
            step.packets[:] = [p._replace(stream=names.get(p.pos, p.stream)) for p in step.packets]


@listed("Subtitles that onMetaData announces")
def announced_subtitles(c):
    """Stock 5.1 waits for them even under nobuffer, and stock 9.0 never does."""
    if c.media.subtitles and c.job.options.get("fflags") == "nobuffer":
        c.refer(without=c.reference.without | {"datastream"})
    elif c.media.subtitles and fftools.major >= IGNORES_DATASTREAM:
        # What FFmpeg finds and guesses depends on how long it probes.
        for ours, stock in zip(of_type(c.ours, "video"), of_type(c.stock, "video")):
            stock.update({key: ours[key] for key in ours.keys() - stock.keys() if "aspect_ratio" in key})
            if stock.get("sar") == "0/1" and ours["sar"] == "1/1":
                stock["sar"] = "1/1"
            if "r_frame_rate" in ours and are_near(ours["r_frame_rate"], c.media.rate):
                stock["r_frame_rate"] = ours["r_frame_rate"]
        if c.media.video in CODECS_WITHOUT_RATE:
            check_same_frames(c, missing=0)


@listed("Seeking in input that cannot seek")
def cut_from_stream(c):
    if "cut" in c.job.kind and c.job.transport in UNSEEKABLE:
        c.refer(transport="file")


@listed("Seeking")
def cut(c):
    """Stock follows a wrong index, and lands on a SequenceEnd."""
    if "cut" in c.job.kind and (c.ours.steps != c.stock.steps or says(c.stock, "could not seek")):
        easier = c.refer(options=c.reference.having(fflags="ignidx"), without=c.reference.without | {"ends"})
        if says(easier, "could not seek") and not says(c.ours, "could not seek"):
            check_cut_from_start(c)


@listed("Tracks that start late")
def late_tracks(c):
    """Where stock lacks a track or its parameters, eflv has what stock finds with higher limits."""
    lacking = [kind for kind in ("audio", "video") if len(of_type(c.ours, kind)) > len(of_type(c.real, kind))]
    has_read_one = c.job.has_lowered_limits and c.media.audio and c.media.video
    lacks_parameters = says(c.stock, f"{UNKNOWN_PARAMETERS}|No information about the input") or any(
        stream.get("sample_rate") == "0" for stream in of_type(c.stock, "audio"))
    if lacking or has_read_one or lacks_parameters:
        check_same_frames(c, missing=0)
        limits = dict(probesize="1G", analyzeduration="100M", fpsprobesize="-1")
        easier = c.refer(options=c.reference.having(**limits))
        if c.real.status:  # it has not come as far as the streams that begin later
            c.stock.warnings |= says(c.ours, "New subtitle stream")
        if lacking and says(c.ours, UNKNOWN_PARAMETERS):  # an empty header is all that has come of it
            c.stock.warnings |= says(c.ours, UNKNOWN_PARAMETERS)
            for ours, stock in stream_pairs(c):
                if ours["codec_type"] in lacking:
                    stock.update(dict.fromkeys(stock) | ours)
        for ours, stock in stream_pairs(c):
            stock.update({key: ours[key] for key in ("r_frame_rate", "avg_frame_rate", "bit_rate")
                          if key in ours and key in stock and are_near(ours[key], stock[key])})
        if c.media.pace != "even":  # a rate that nothing states is that of the first seconds
            for ours, stock in list(zip(of_type(c.ours, "video"), of_type(c.stock, "video")))[1:]:
                stock["avg_frame_rate"] = ours.get("avg_frame_rate")
        # The limits also decide which durations FFmpeg guesses, and what nobuffer drops.
        check_same_frames(c, missing=0)
        if "decode" in c.job.kind and c.job.has_lowered_limits and shows_as_much(c.ours, easier):
            c.stock.steps = c.ours.steps
        for ours, stock in zip(of_type(c.ours, "video"), of_type(c.stock, "video")):
            rate = 1 / Fraction(ours.get("tb", 1))
            is_near = are_near(rate, c.media.rate) or are_near(rate, 1 / Fraction(stock.get("tb", 1)))
            if "tb" in ours and (is_near or rate == 1000 and c.job.kind == "segment"):
                stock["tb"] = ours["tb"]


@listed("Seeking")
def seeking(c):
    c.stock.warnings -= says(c.stock, "Invalid keyframes object|Found invalid index entries")
    if c.job.kind == "loop" and (c.real.status or packet_count(c.ours) > packet_count(c.real)):
        check_second_pass(c)
    if c.job.seeks and c.media.tracks > 1 and c.media.video:
        check_further_video(c, says(c.stock, PARSER_ERRORS))
    if c.job.kind == "calls" and len(c.ours.steps) == len(c.stock.steps):
        check_landings(c)


@listed("Opening a live stream")
def early_durations(c):
    """The frame rate is known sooner, so the first packets have the durations of the later ones."""
    usual = 1000 // Fraction(c.media.rate)
    for ours, stock in zip(c.ours.steps, c.stock.steps) if c.job.transport in UNSEEKABLE else ():
        for n, (a, b) in enumerate(zip(ours.packets, stock.packets)):
            if "video" in b.stream and b.duration in (0, 1, usual + 1) and a.duration == usual:
                stock.packets[n] = b._replace(duration=a.duration)


@listed("Duration")
def duration(c):
    def is_right(seconds):
        frames = [p for p in c.straight if not p.stream.startswith("subtitle")]
        start, last = min(p.pts for p in frames), max(p.pts for p in frames)
        return last - start < 1000 * (seconds or 0) <= last - min(p.dts for p in frames) + slack

    slack = 1 + max(200, 3000 / Fraction(c.media.rate))
    if c.job.kind == "concat" and c.ours.steps != c.stock.steps:
        own = c.on_eflv(kind="probe").duration
        if is_right(own):
            c.refer(part_duration=own)
    if c.ours.duration != c.stock.duration and is_right(c.ours.duration):
        c.stock.duration = c.ours.duration
        for ours, stock in stream_pairs(c):
            if ours.get("duration") == f"{c.ours.duration:f}" and "duration" in stock:
                stock.update({key: ours[key] for key in ("duration", "duration_ts")})


@listed("Input that does not block")
def eagain(c):
    """No frame is cut. Stock probes one that is, so it may know a stream that has had no whole one."""
    if c.job.transport != "eagain":
        return
    if landing.is_unbroken(c.ours.steps, c.straight) and reads_end_rightly(c, c.ours.steps):
        c.stock.bytes_read = c.refer(transport="stream").bytes_read
        c.stock.steps = c.ours.steps
        c.stock.warnings &= c.ours.warnings
    arrived = [packet.stream for packet in c.straight if packet.pos < EAGAIN_PIECE_SIZE][:-1]
    if any(arrived.count(name) < 2 for name in {packet.stream for packet in c.straight}):
        c.stock.streams, c.stock.start_time = c.ours.streams, c.ours.start_time
        c.ours.warnings -= says(c.ours, UNKNOWN_PARAMETERS)
        c.stock.warnings -= says(c.stock, UNKNOWN_PARAMETERS)
    if arrived.count("video0") < COUNTED_FRAMES:
        for ours, stock in stream_pairs(c):
            stock["r_frame_rate"] = ours["r_frame_rate"]


@listed("The durations of audio packets")
def audio_durations(c):
    """Stock has none for FourCC codecs, or for a track that it has not decoded."""
    if not has_fourcc_audio(c):
        return
    for ours, stock in zip(of_type(c.ours, "audio"), of_type(c.stock, "audio")):
        if c.media.audio == "opus" and ours.get("initial_padding") == OPUS_PRE_SKIP:
            stock["initial_padding"] = OPUS_PRE_SKIP
        if ours.get("profile") == "LC":
            stock.setdefault("profile", "LC")
    times = [packet.pts for packet in c.straight if packet.stream == "audio0"]
    step = (times[-1] - times[0]) / (len(times) - 1)
    for ours, stock in zip(c.ours.steps, c.stock.steps):
        for n, (a, b) in enumerate(zip(ours.packets, stock.packets)):
            # Probing may end before FFmpeg has worked out the first, and the last may be short.
            least = step - 1 if b.duration and a.pts != times[0] else 0
            if b.stream.startswith("audio") and least <= a.duration < step + 1:
                stock.packets[n] = b._replace(duration=a.duration)
    # A loop's second pass begins after the last packet, and analyzeduration counts whole packets.
    if c.job.kind == "loop" or c.job.options == {"fflags": "nobuffer", "analyzeduration": "1000000"}:
        check_same_frames(c, missing=3 * c.media.tracks * (c.job.kind != "loop"))


@listed("A frame rate that onMetaData does not state")
def frame_rate(c):
    for ours, stock in stream_pairs(c):
        is_unstated = c.media.writer == "no_metadata" or ours["ordinal"]
        if is_unstated and ours.get("avg_frame_rate", "0/0") != "0/0":
            if Fraction(ours["avg_frame_rate"]) == Fraction(c.media.rate):
                stock["avg_frame_rate"] = ours["avg_frame_rate"]
    has_unstated = c.media.writer == "no_metadata" or c.media.tracks > 1
    if has_unstated and c.job.options.get("fflags") in ("nobuffer", "igndts"):
        check_same_frames(c, missing=0)  # FFmpeg goes by the rate for analyzeduration, and to guess dts


def rounded(rate):
    inverse = (1 / Fraction(rate)).limit_denominator(1000)
    return f"{inverse.denominator}/{inverse.numerator}"


@listed("Frame rates over 1001")
def exact_frame_rate(c):
    """Stock rounds them to a fraction with terms of up to 1000."""
    for ours, stock in stream_pairs(c):
        for key in ("avg_frame_rate", "r_frame_rate"):
            if ours.get(key, "").endswith("/1001") and stock.get(key) == rounded(ours[key]):
                stock[key] = ours[key]
        if ours.get("tb") == "1001/30000" and stock.get("tb") == "33/989":
            stock["tb"] = ours["tb"]


@listed("Subtitles")
def subtitles(c):
    """They follow audio and video, may be found where stock misses them, and draw no warning."""
    for result in (c.ours, c.stock):
        result.streams.sort(key=lambda stream: stream["codec_type"] == "subtitle")
        for step in result.steps:
            step.packets[:] = [p._replace(pos=None) if p.stream == "subtitle0" else p for p in step.packets]
    c.stock.warnings -= says(c.stock, "OnTextData packet|is not implemented|If you want to help")
    if not says(c.ours, "New subtitle stream"):
        c.stock.warnings -= says(c.stock, "New subtitle stream")
    if c.media.subtitles and of_type(c.ours, "subtitle") and not of_type(c.stock, "subtitle"):
        c.ours.streams = of_type(c.ours, "audio", "video")
    if c.media.subtitles and c.job.kind != "calls" and not data_of(c.stock, "subtitle0"):
        for step in c.ours.steps:
            step.packets[:] = [p for p in step.packets if not p.stream.startswith("subtitle")]


@listed("Subtitles that onMetaData announces")
def unread_subtitles(c):
    """If probing ends before the first, their stream has the file's times, and no encoder's bit rate."""
    for ours, stock in zip(of_type(c.ours, "subtitle"), of_type(c.stock, "subtitle")):
        if "bit_rate" not in ours and stock.get("bit_rate") == DEFAULT_BIT_RATE:
            del stock["bit_rate"]
    if c.job.has_lowered_limits or c.job.options.get("fflags") == "nobuffer":
        for ours, stock in zip(of_type(c.ours, "subtitle"), of_type(c.stock, "subtitle")):
            for key in ("start_pts", "start_time", "duration_ts", "duration"):
                stock[key] = ours.get(key)


@listed("The order of streams")
def stream_order(c):
    """Stock passes over AV1's colorInfo, which its muxer writes first, and over an empty SequenceStart."""
    if c.media.video in ("av1", "vp9") or c.media.audio in ("ac3", "eac3") or c.media.tracks > 1:
        for result in (c.ours, c.stock):
            result.streams.sort(key=lambda stream: stream["codec_type"])
        if c.job.has_lowered_limits:
            c.ours.warnings -= says(c.ours, "not enough frames") - c.stock.warnings


def is_first_of_many(c, stream):
    return c.media.tracks > 1 and stream["id"] == "0x0" and stream["codec_type"] != "subtitle"


@listed("Track ids")
def track_ids(c):
    for ours, stock in stream_pairs(c):
        if "id" in ours and int(ours["id"], 16) < c.media.tracks:
            stock["id"] = ours["id"]
            stock["disposition"]["default"] |= is_first_of_many(c, ours)


@listed("colorInfo")
def color_info(c):
    """Stock takes the matrix that its own muxer leaves out for 0, which is RGB."""
    for ours, stock in stream_pairs(c):
        if stock.get("color_space") == "gbr" and ours.get("pix_fmt") == "yuv420p":
            del stock["color_space"]


@listed("VP9's configuration record")
def vp9_extradata(c):
    for stock in of_type(c.stock, "video") if c.media.video == "vp9" else ():
        for key in ("extradata", "extradata_hash", "extradata_size"):
            stock.pop(key, None)


@listed("Looking ahead")
def looking_ahead(c):
    """The bounds of docs/reference/limits.md, for this input's bit rate."""
    per_second = c.size / c.media.seconds
    openings = 1 + (c.job.kind == "concat")
    is_late = any((c.media.video_start, c.media.audio_start, c.media.subtitles, c.job.has_lowered_limits))
    reads_on = c.job.seeks and c.job.transport in UNSEEKABLE
    if reads_on or c.job.has_raised_limits and c.job.transport in ("file", *UNSEEKABLE):
        opening = c.size + 2 * per_second + (200 << 10)
    elif c.job.transport == "file":
        opening = 8 * per_second + (200 << 10) + is_late * min(2 * c.size, 12 << 20)
    else:
        opening = (1 << 20) + 10 * per_second / Fraction(c.media.rate) + is_late * min(c.size, 4 << 20)
    if c.media.subtitles and fftools.major >= IGNORES_DATASTREAM:  # probing reads up to the first
        opening += c.media.subtitles[0] * per_second
    group = per_second * min(c.media.seconds, c.media.gop / Fraction(c.media.rate) * 3 + 3)
    if c.ours.bytes_read <= c.stock.bytes_read + openings * opening + c.job.seeks * (2 * group + (512 << 10)):
        c.stock.bytes_read = max(c.stock.bytes_read, c.ours.bytes_read)

    sampling = 2 * c.job.has_raised_limits * (1 + (c.job.transport in ASKS_TWICE))
    further = sampling + (12 if c.size > 2 << 20 else 1) * (c.job.seeks + is_late)
    if c.job.transport in HTTP and c.ours.requests <= c.stock.requests + openings * further:
        c.stock.requests = max(c.stock.requests, c.ours.requests)
    if c.job.transport == "no_length":  # it decides who meets the end, of which http complains
        for result in (c.ours, c.stock):
            result.warnings -= says(result, "Stream ends prematurely|Input/output error")
