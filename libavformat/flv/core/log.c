/*
 * FLV demuxer: reports of damage and of departures from the specifications
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "libavutil/error.h"
#include "libavutil/log.h"
#include "libavformat/flv/core/log.h"

/* A problem without a rule is within the specifications, but beyond this reader. */
static const char *const rules[FLV_NB_PROBLEMS] = {
    [FLV_PROBLEM_NO_HEADER]          = "FLV 10.1 E.2",
    [FLV_PROBLEM_GARBAGE]            = "FLV 10.1 E.3",
    [FLV_PROBLEM_CUT_TAG]            = "FLV 10.1 E.4.1",
    [FLV_PROBLEM_TAG_SIZE]           = "FLV 10.1 E.4.1",
    [FLV_PROBLEM_PREVIOUS_SIZE]      = "FLV 10.1 E.3",
    [FLV_PROBLEM_TAG_TYPE]           = "FLV 10.1 E.4.1",
    [FLV_PROBLEM_MALFORMED]          = "E-RTMP v2, ExAudioTagHeader and ExVideoTagHeader",
    [FLV_PROBLEM_PACKET_TYPE]        = "E-RTMP v2, AudioPacketType and VideoPacketType",
    [FLV_PROBLEM_CODEC]              = "E-RTMP v2, codec ids and FourCCs",
    [FLV_PROBLEM_SEQUENCE_HEADER]    = "E-RTMP v2, SequenceStart",
    [FLV_PROBLEM_CHANNELS]           = "E-RTMP v2, MultichannelConfig",
    [FLV_PROBLEM_AMF]                = "FLV 10.1 E.4.4",
    [FLV_PROBLEM_CHARSET]            = "AMF0 1.3.1",
    [FLV_PROBLEM_PIECES]             = "E-RTMP v2, CodedFrames",
    [FLV_PROBLEM_CTS_FIELD]          = "E-RTMP v2, CodedFrames",
    [FLV_PROBLEM_EMPTY_UNIT]         = "E-RTMP v2, CodedFrames",
    [FLV_PROBLEM_FRAME_TYPE]         = "FLV 10.1 E.4.3.1",
    [FLV_PROBLEM_COMPOSITION]        = "FLV 10.1 E.4.3.1",
    [FLV_PROBLEM_TIMESTAMPS_ARE_PTS] = "FLV 10.1 E.4.1",
    [FLV_PROBLEM_REPEAT]             = "FLV 10.1 E.4.1",
    [FLV_PROBLEM_STALLED_CLOCK]      = "FLV 10.1 E.4.1",
    [FLV_PROBLEM_FRAME_RATE]         = "FLV 10.1 E.5",
    [FLV_PROBLEM_SAMPLE_RATE]        = "FLV 10.1 E.4.2.1",
    [FLV_DEPARTURE_FILE_HEADER]      = "FLV 10.1 E.2",
    [FLV_DEPARTURE_FILE_BODY]        = "FLV 10.1 E.3",
    [FLV_DEPARTURE_TAG_HEADER]       = "FLV 10.1 E.4.1",
    [FLV_DEPARTURE_AUDIO_HEADER]     = "FLV 10.1 E.4.2.1",
    [FLV_DEPARTURE_VIDEO_HEADER]     = "FLV 10.1 E.4.3.1",
    [FLV_DEPARTURE_SEQUENCE]         = "E-RTMP v2, SequenceStart",
    [FLV_DEPARTURE_FRAMING]          = "E-RTMP v2, CodedFrames",
    [FLV_DEPARTURE_MODEX]            = "E-RTMP v2, ModEx",
    [FLV_DEPARTURE_COLOR]            = "E-RTMP v2, Metadata Frame",
    [FLV_DEPARTURE_SCRIPT]           = "FLV 10.1 E.4.4 to E.6",
};

void ff_flv_report(FLVLog *log, enum FLVProblem problem, int64_t pos, const char *format, ...)
{
    int is_departure = log->checking && rules[problem];
    char text[256];
    va_list arguments;

    if (!log->context || log->fatal ||
        (!is_departure && (problem >= FLV_FIRST_DEPARTURE || log->seen >> problem & 1)))
        return;
    log->seen |= UINT64_C(1) << problem;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);

    if (is_departure && log->explode)
        log->fatal = AVERROR_INVALIDDATA;
    if (is_departure)
        av_log(log->context, log->fatal ? AV_LOG_ERROR : AV_LOG_WARNING,
               "At offset %" PRId64 ": %s [rule: %s]\n", pos, text, rules[problem]);
    else
        av_log(log->context, AV_LOG_WARNING, "At offset %" PRId64 ": %s\n", pos, text);
}

void ff_flv_report_anew(FLVLog *log, enum FLVProblem problem, uint32_t name)
{
    uint64_t key = (uint64_t)problem << 32 | name;

    for (int i = 0; i < log->nb_named; i++)
        if (log->named[i] == key)
            return;
    if (log->nb_named == FLV_MAX_NAMED)
        return;
    log->named[log->nb_named++] = key;
    log->seen &= ~(UINT64_C(1) << problem);
}
