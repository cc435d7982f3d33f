/*
 * FLV demuxer: reports of damage and of departures from the specifications
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CORE_LOG_H
#define AVFORMAT_FLV_CORE_LOG_H

#include <stdint.h>

#include "libavutil/attributes.h"

enum FLVProblem {
    /* Something is lost, may be, or has been repaired: a warning, once per kind. */
    FLV_PROBLEM_NO_HEADER,
    FLV_PROBLEM_GARBAGE,
    FLV_PROBLEM_CUT_TAG,
    FLV_PROBLEM_CUT_FRAME,
    FLV_PROBLEM_TAG_SIZE,
    FLV_PROBLEM_PREVIOUS_SIZE,
    FLV_PROBLEM_TAG_TYPE,
    FLV_PROBLEM_ENCRYPTED,
    FLV_PROBLEM_MALFORMED,
    FLV_PROBLEM_PACKET_TYPE,
    FLV_PROBLEM_CODEC,
    FLV_PROBLEM_SEQUENCE_HEADER,
    FLV_PROBLEM_NO_SEQUENCE_HEADER,
    FLV_PROBLEM_CHANNELS,
    FLV_PROBLEM_AMF,
    FLV_PROBLEM_CHARSET,
    FLV_PROBLEM_TAG_LIMIT,
    FLV_PROBLEM_MEMBER,
    FLV_PROBLEM_STREAM_LIMIT,
    FLV_PROBLEM_PIECES,
    FLV_PROBLEM_EMPTY_UNIT,
    FLV_PROBLEM_FRAME_TYPE,
    FLV_PROBLEM_CTS_FIELD,
    FLV_PROBLEM_COMPOSITION,
    FLV_PROBLEM_NEGATIVE_COMPOSITION,
    FLV_PROBLEM_TIMESTAMPS_ARE_PTS,
    FLV_PROBLEM_REPEAT,
    FLV_PROBLEM_STALLED_CLOCK,
    FLV_PROBLEM_FRAME_RATE,
    FLV_PROBLEM_SAMPLE_RATE,
    FLV_PROBLEM_ASSUMED_HEADER,
    FLV_PROBLEM_AFTER_QUICK_START,
    FLV_PROBLEM_NEW_CODEC,
    FLV_PROBLEM_NEW_SOUND,
    /* Read without loss: only the checker tells of these. */
    FLV_FIRST_DEPARTURE,
    FLV_DEPARTURE_FILE_HEADER = FLV_FIRST_DEPARTURE,
    FLV_DEPARTURE_FILE_BODY,
    FLV_DEPARTURE_TAG_HEADER,
    FLV_DEPARTURE_AUDIO_HEADER,
    FLV_DEPARTURE_VIDEO_HEADER,
    FLV_DEPARTURE_SEQUENCE,
    FLV_DEPARTURE_FRAMING,
    FLV_DEPARTURE_MODEX,
    FLV_DEPARTURE_COLOR,
    FLV_DEPARTURE_SCRIPT,
    FLV_NB_PROBLEMS,
};

#define FLV_MAX_NAMED 16

typedef struct FLVLog {
    void *context; ///< for av_log(); NULL keeps the log silent
    int checking;  ///< report every departure, with its rule
    int explode;   ///< the first one is fatal
    int fatal;     ///< the error code, once there has been a fatal one
    uint64_t seen; ///< one bit per problem
    uint64_t named[FLV_MAX_NAMED];
    int nb_named;
} FLVLog;

/** Report a problem at a byte offset. Text from the file must not be passed unescaped. */
void ff_flv_report(FLVLog *log, enum FLVProblem problem, int64_t pos, const char *format, ...)
    av_printf_format(4, 5);

/** The same for an event that is worth a line each time. */
#define flv_report_each(log, problem, ...) \
    ((log)->seen &= ~(UINT64_C(1) << (problem)), ff_flv_report(log, problem, __VA_ARGS__))

/** Let the next report of this problem through, unless one for the same name has been. */
void ff_flv_report_anew(FLVLog *log, enum FLVProblem problem, uint32_t name);

#endif /* AVFORMAT_FLV_CORE_LOG_H */
