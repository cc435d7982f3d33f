/*
 * FLV demuxer: how far a track's timestamps lag behind its frames
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/history/history.h"
#include "libavformat/flv/repair/lag.h"

/* The proof. A cache that is stamped on arrival squeezes a stream's start, so that needs more. */
#define PROOF_USEC          1500000
#define PROOF_AT_START_USEC 4000000
#define PROOF_FRAMES        20
/* A pause explains a burst this long. */
#define MAX_BURST_USEC 10000000

/* Frame rates vary, so pictures prove a stall only by steps that no camera makes. */
#define MAX_PICTURE_USEC   125000
#define IMPOSSIBLE_STEP_MS 3
#define IMPROBABLE_STEP_MS 12 /* enough for a caller who has asked for repair */
#define MIN_RUN_MS         500

int ff_flv_usual_usec(const FLVTrack *track)
{
    const FLVRun *run = &track->clock.longest_run;

    return run->ms >= MIN_RUN_MS ? (int)FFMIN(1000 * run->ms / run->steps, MAX_BURST_USEC) : 0;
}

static int stated_usec(const FLVRepairer *r, const FLVTrack *track)
{
    double rate = r->info[FLV_VIDEO][track->id].frame_rate;

    return rate >= 1 && rate <= 1000.0 / IMPOSSIBLE_STEP_MS ? (int)(AV_TIME_BASE / rate) : 0;
}

static int picture_usec(const FLVRepairer *r, const FLVTrack *track)
{
    int stated = stated_usec(r, track);
    int usual  = ff_flv_usual_usec(track);
    int usec   = !usual || FFABS(usual - stated) < usual / 30 ? stated : usual;

    return usec <= MAX_PICTURE_USEC ? usec : 0;
}

/* The codec tells. If it cannot, or a tag holds several frames, the track's spacing so far does. */
int ff_flv_frame_usec(const FLVRepairer *r, const FLVTrack *track, const FLVMessage *m, int size,
                      int usual_size)
{
    int usual = ff_flv_usual_usec(track);
    int coded = 0;

    if (track->kind == FLV_VIDEO)
        return picture_usec(r, track);
    if (track->codec->ops->frame_usec && !track->synthesized)
        coded = track->codec->ops->frame_usec(track->extradata, m->data, m->size);
    if (coded && track->codec->id == AV_CODEC_ID_MP3 && usual > 1.9 * coded)
        return (int)FFMIN((int64_t)coded * ((usual + coded / 2) / coded), MAX_BURST_USEC);
    if (coded)
        return FFMIN(coded, MAX_BURST_USEC);
    /* These frames have one length, whatever their size; those of the other old codecs have one bit
     * rate. */
    if (track->codec->id == AV_CODEC_ID_AAC || track->codec->id == AV_CODEC_ID_SPEEX)
        return usual;
    if (!(track->codec->flags & FLV_CODEC_SOUND) || !usual_size)
        return 0;
    return (int)FFMIN(av_rescale(usual, size, usual_size), MAX_BURST_USEC);
}

int ff_flv_is_squeezed(const FLVRepairer *r, const FLVTrack *track, int64_t step, int usec)
{
    int has_evidence = r->state->timeline.fix && ff_flv_usual_usec(track);

    if (track->kind == FLV_AUDIO)
        return 1000 * step < usec - usec / FLV_DRIFT_DIVISOR;
    if (step > FLV_STILL_STEP_MS && flv_is_about(step, stated_usec(r, track)))
        return 0;
    /* A time-lapse has such steps from its start. */
    if (step > 0 && !r->state->timeline.fix && !ff_flv_usual_usec(track))
        return 0;
    return step <= (has_evidence ? IMPROBABLE_STEP_MS : IMPOSSIBLE_STEP_MS) && 2500 * step < usec;
}

int ff_flv_lag_add_step(const FLVRepairer *r, const FLVTrack *track, FLVLag *lag,
                        uint32_t timestamp, int usec)
{
    int64_t step = flv_time_after(timestamp, lag->last);
    int squeezed = ff_flv_is_squeezed(r, track, step, usec);

    /* The timeline will close this pause, so it must not excuse the frames around it. */
    if (r->state->timeline.fix && step > FLV_MAX_KEPT_PAUSE_MS + usec / 1000 &&
        r->state->timeline.now - track->clock.last_dts <= FLV_MAX_FRAME_STEP_MS) {
        int is_proof = lag->squeezed >= PROOF_FRAMES && lag->usec >= PROOF_USEC / 2;

        *lag = (FLVLag){ .last = timestamp, .has_run = 1 };
        return is_proof;
    }
    lag->last = timestamp;
    if (!usec || step < -FLV_MAX_JITTER_MS ||
        (!squeezed && (track->kind == FLV_VIDEO || !lag->has_run))) {
        *lag = (FLVLag){ .last = timestamp, .has_run = step > 0 };
        if (step > 0)
            lag->usec = av_clip64(usec - 1000 * step, -MAX_BURST_USEC, 0);
        return 0;
    }
    lag->has_run |= 8000 * step >= usec && lag->usec < FLV_LAG_ONSET_USEC;
    lag->usec = FFMAX(lag->usec + usec - 1000 * step, -MAX_BURST_USEC);
    /* Drift must not add up, and a pause explains only a burst that follows it at once. */
    if (lag->usec > 0)
        lag->usec = FFMAX(lag->usec - usec / FLV_DRIFT_DIVISOR, 0);
    else if (!squeezed)
        lag->usec = FFMIN(lag->usec + usec, 0);
    lag->squeezed = lag->usec > 0 ? lag->squeezed + squeezed : 0;
    return lag->squeezed >= PROOF_FRAMES &&
           lag->usec >= (lag->has_run ? PROOF_USEC : PROOF_AT_START_USEC);
}
