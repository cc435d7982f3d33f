"""Subtitles and chapters, as inputs of ffmpeg. Each is (start, end, text), in milliseconds."""
from pathlib import Path

from . import fftools, media


def srt(name, *lines):
    def clock(ms):
        return f"00:{ms // 60000:02}:{ms // 1000 % 60:02},{ms % 1000:03}"
    Path(name).write_text("".join(f"{n}\n{clock(start)} --> {clock(end)}\n{text}\n\n"
                                  for n, (start, end, text) in enumerate(lines, 1)), "utf-8")
    return name


def chapters(*marks):
    Path("chapters.txt").write_text(";FFMETADATA1\n" + "".join(
        f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={start}\nEND={end}\ntitle={title}\n"
        for start, end, title in marks), "utf-8")
    return "chapters.txt"


def chapters_of(report):
    return [(round(float(c["start_time"]) * 1000), round(float(c["end_time"]) * 1000),
             c.get("tags", {}).get("title")) for c in report.chapters]


def write(options=""):
    """out.flv: H.264 and AAC in legacy tags, with two subtitle streams and most properties."""
    english = srt("en.srt", (200, 700, "Hello."), (1200, 1500, "Bye."))
    french = srt("fr.srt", (300, 900, "Bonjour."))
    primed = media.cached("primed", f"{media.SOUND} -ac 2 -c:a aac -f mp4")
    inputs = [media.clip("h264"), primed, english, french, chapters((0, 900, "One"), (900, 2000, "Two"))]
    fftools.ffmpeg(
        " ".join(f"-i {path}" for path in inputs) + " -map 0 -map 1 -map 2 -map 3 -c copy -aspect 16:9 "
        "-color_primaries bt709 -color_trc bt709 -colorspace bt709 -metadata:s:1 title=Main "
        "-metadata:s:1 language=eng -disposition:1 original -metadata:s:3 language=fra -disposition:3 forced "
        f"{options} out.flv")
    return "out.flv"
