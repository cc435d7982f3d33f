"""Healthy files of many kinds, written by stock FFmpeg."""
import dataclasses
import functools
import re
from pathlib import Path

from support import fftools
from support.media import X265

X264 = "-c:v libx264 -threads 1 -preset superfast"
VIDEO = {"h264": X264, "h264_live": f"{X264} -tune zerolatency",
         "h264_phone": f"{X264} -bf 0 -enc_time_base:v 1/90000 -x264-params force-cfr=0",
         "flv1": "-c:v flv", "flashsv": "-c:v flashsv"}
AUDIO = {"aac": "-c:a aac -aac_coder fast -b:a 32k", "aac_48k": "-c:a aac -aac_coder fast -ar 48000 -ac 2",
         "mp3": "-c:a libmp3lame -compression_level 9", "pcm": "-c:a pcm_s16le",
         "adpcm": "-c:a adpcm_swf -ar 22050", "alaw": "-c:a pcm_alaw -ar 8000"}
# By the libavformat version from which stock writes them.
NEWER_VIDEO = {61: {"hevc": f"{X265} -preset ultrafast", "av1": "-c:v libaom-av1 -usage realtime -cpu-used 8",
                    "vp9": "-c:v libvpx-vp9 -deadline realtime -cpu-used 8"}}
NEWER_AUDIO = {62: {"opus": "-c:a libopus -compression_level 0 -ar 48000", "flac": "-c:a flac",
                    "ac3": "-c:a ac3", "eac3": "-c:a eac3"}}
MULTITRACK_SINCE = 62
# Which frames a source drops.
PACES = {"even": "1", "slow_start": "gte(t,1)+not(mod(n,2))", "slow_5_s": "gte(t,5)+not(mod(n,2))",
         "fast_start": "lt(t,3)+not(mod(n,3))", "uneven": "gt(mod(n*n,7),1)+not(n)",
         "pause": "not(between(t,2,5))"}
WRITERS = {"plain": "", "index": "-flvflags add_keyframe_index",
           "no_totals": "-flvflags no_duration_filesize", "no_metadata": "-flvflags no_metadata",
           "no_end": "-flvflags no_sequence_end", "piped": ""}


def encoders(table, newer):
    return table | {name: options for major, more in newer.items() if fftools.major >= major
                    for name, options in more.items()}


@dataclasses.dataclass(frozen=True)
class Input:
    video: str
    audio: str
    seconds: int
    rate: str
    pace: str
    gop: int
    still: bool
    kbit_rate: int  # of H.264, by filler; or 0
    video_start: float
    audio_start: float
    tracks: int  # of each kind
    subtitles: tuple  # their times
    last_frame: int  # the seconds that it is held for, or 0
    copied: bool  # from MP4, which knows the true average rate
    offset: int  # of all times, in seconds
    writer: str

    @classmethod
    def draw(cls, rng):
        video = rng.choice(["", "h264", "h264", "h264", *encoders(VIDEO, NEWER_VIDEO)])
        audio = rng.choice(["aac", "aac", *encoders(AUDIO, NEWER_AUDIO)] + ["", ""] * bool(video))
        is_h264 = video.startswith("h264")
        seconds = rng.choice((3, 8, 8, 12, 20) + (30, 60) * (is_h264 or video in ("", "flv1")))
        rate = rng.choice(("25", "25", "30", "30000/1001", "60", "10", "1"))
        late = rng.choice((0.5, 3, 8, 25)) * (rng.random() < 0.2 and bool(video and audio))
        video_start, audio_start = rng.sample((0, late if late < seconds - 2 else 0), 2)
        fits_mp4 = video not in ("", "flv1", "flashsv") and audio in ("", "aac", "aac_48k", "mp3")
        has_fourcc = video not in ("flv1", "flashsv") and audio not in ("pcm", "adpcm", "alaw")
        copied = fits_mp4 and rng.random() < 0.4
        first_subtitle = rng.choice((0, 1, 6, 15)) if rng.random() < 0.1 else seconds
        writer = rng.choice(["plain", "index"] + list(WRITERS))
        has_multitrack = fftools.major >= MULTITRACK_SINCE and has_fourcc and writer != "index"
        return cls(video, audio, seconds, rate, rng.choice(["even"] * 7 + list(PACES)),
                   gop=rng.choice((12, 25, 50, 50, 250)), still=rng.random() < 0.1,
                   kbit_rate=rng.choice((0, 0, 500, 2000, 6000)) * (video in ("h264", "h264_live")),
                   video_start=video_start, audio_start=audio_start,
                   tracks=1 + (rng.random() < 0.2 and has_multitrack),
                   subtitles=tuple(range(first_subtitle, seconds - 1, 4)),
                   last_frame=rng.choice((0, 0, 0, 8, 20)) * copied, copied=copied,
                   offset=rng.choice((0,) * 10 + (2, 3600)), writer=writer)

    def encoding(self):
        sources, options = [], []
        if self.video:
            picture = "color=c=blue:" if self.still else "testsrc2="
            sources.append(f'-itsoffset {self.video_start} -f lavfi -i "{picture}s=96x64:r={self.rate}:'
                           f"d={self.seconds - self.video_start},select='{PACES[self.pace]}'\"")
            options.append(f"{encoders(VIDEO, NEWER_VIDEO)[self.video]} -g {self.gop} -fps_mode passthrough")
        if self.kbit_rate:
            options += [f"-{key} {self.kbit_rate}k" for key in ("b:v", "minrate", "maxrate", "bufsize")]
            options.append("-nal-hrd cbr")
        if self.audio:
            sources.append(f"-itsoffset {self.audio_start} -f lavfi "
                           f"-i sine=d={self.seconds - self.audio_start}")
            options.append(encoders(AUDIO, NEWER_AUDIO)[self.audio])
        return sources, options

    def write(self, path):
        run = functools.partial(fftools.ffmpeg, stock=True)
        sources, options = self.encoding()
        if self.copied:
            run(" ".join(sources + options) + " seed.mp4")
            sources, options = ["-i seed.mp4"], ["-c copy"]
        if self.last_frame:
            last = len(fftools.Report("seed.mp4", stock=True).frames()) - 1
            duration = f"if(eq(N,{last}),{self.last_frame}/TB,DURATION)"
            options.append(f"-bsf:v \"setts=pts=PTS:dts=DTS:duration='{duration}'\"")
        options += [f"-map {n}" for n in range(len(sources))] * self.tracks
        if self.subtitles:
            Path("seed.srt").write_text("".join(f"{n}\n00:00:{at:02},000 --> 00:00:{at + 1:02},000\n{n}\n\n"
                                                for n, at in enumerate(self.subtitles, 1)))
            options.append(f"-map {len(sources)} -c:s text")
            sources.append("-i seed.srt")
        arguments = f"{' '.join(sources + options)} {WRITERS[self.writer]} -output_ts_offset {self.offset}"
        output = f"-f flv {'-' if self.writer == 'piped' else path}"
        try:
            done = run(f"{arguments} {output}")
        except AssertionError as failure:
            # On a busy machine, a slow encoder's first packet can come too late for the muxer.
            if not re.search("poorly interleaved|not in the proper order", str(failure)):
                raise
            done = run(f"{arguments} -max_interleave_delta 0 {output}")
        if self.writer == "piped":
            Path(path).write_bytes(done.stdout)
