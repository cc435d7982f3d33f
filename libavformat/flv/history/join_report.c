/*
 * Whether a join has lost or doubled frames, in words for the log
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <stdio.h>

#include "libavformat/flv/history/history.h"

/* After a join, a server may leave a hole where its cache ends. This is more than a cache holds. */
#define WATCH_MS 15000

void ff_flv_join_doubt(FLVHistory *history, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (!history->is_in_doubt)
        vsnprintf(history->report, sizeof(history->report), format, arguments);
    va_end(arguments);
    history->is_in_doubt = 1;
}

enum FLVFrameStatus ff_flv_join_check_step(FLVHistory *history, FLVFingerprint frame, int64_t step)
{
    FLVTrackHistory *track = &history->tracks[frame.track];
    int lacks_overlap      = track->is_joining && track->repeat_from <= track->last;
    int has_gap            = lacks_overlap && flv_leaves_gap(step, track->interval);
    double missing_sec     = (double)(step - track->interval) / 1000;

    history->nb_awaited -= track->is_joining && track->was_running;
    if (has_gap)
        ff_flv_join_doubt(
            history,
            "the stream goes on, but at least %.2f s were lost%s; any video that lacks frames "
            "resumes at its next keyframe",
            missing_sec,
            ff_flv_history_find_bytes(history, frame, history->last)
                ? ", or frames may be there twice"
                : "");
    /* One connection has sent both sides of this pause, so the frames after it are all kept. */
    else if (track->interval && flv_leaves_gap(step, track->longest_interval))
        ff_flv_join_doubt(history, "the stream goes on, but skips %.2f s soon after the join",
                          missing_sec);
    else if (lacks_overlap && step <= 0 && track->last >= history->clock_start)
        ff_flv_join_doubt(history,
                          "the stream goes on from an earlier time, so frames may be there twice");
    return has_gap || track->has_gap ? FLV_FRAME_AFTER_GAP : FLV_FRAME_NEW;
}

/* Whether a track has fallen behind since the join, as video that a server holds back does. */
static int has_overdue_track(const FLVHistory *history)
{
    for (const FLVTrackHistory *track = history->tracks; track < history->tracks + FLV_SCRIPT_TRACK;
         track++)
        if (track->was_running &&
            history->new_ms - track->new_ms > 2 * track->longest_interval + FLV_TRACK_SKEW_MS)
            return 1;
    return 0;
}

void ff_flv_join_watch(FLVHistory *history)
{
    history->nb_to_come -= history->nb_to_come > 0;
    history->is_watched = history->new_ms <= WATCH_MS || history->nb_to_come;
    if (history->nb_awaited && !history->is_watched)
        ff_flv_join_doubt(history, "the stream goes on, but one of its tracks does not");
    if (history->nb_awaited || history->nb_to_come || history->is_in_doubt ||
        history->is_reported || (history->is_watched && has_overdue_track(history)))
        return;
    history->is_reported = 1;
    snprintf(history->report, sizeof(history->report),
             history->nb_repeats
                 ? "the join is seamless; %d frames came a second time and are dropped"
                 : "the join is seamless",
             history->nb_repeats);
}
