/*
 * Enhanced RTMP: what each side states in connect
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_RTMP_WIRE_CAPABILITIES_H
#define AVFORMAT_RTMP_WIRE_CAPABILITIES_H

#include "libavformat/flv/syntax/amf.h"
#include "libavformat/rtmp/wire/tag.h"

/** The bits of videoFunction for HDR and for colorInfo. */
#define RTMP_VIDEO_FUNCTIONS (2 | 4)

/** What a peer has stated in connect or in its reply. */
typedef struct RTMPCapabilities {
    int stated; ///< anything at all
    int lists_codecs;
    uint32_t codecs; ///< one bit per row of the codec table
    unsigned caps;   ///< capsEx
    uint32_t warned_codecs;
    unsigned warned_caps;
} RTMPCapabilities;

/** Our part in a connection, which decides what is stated. */
enum RTMPPart {
    RTMP_PLAYER,
    RTMP_PUBLISHER,
    RTMP_LISTENER
};

/**
 * Write our members of the object in connect or in its reply.
 * @param enhanced if 0, only the chosen codecs are written, as stock FFmpeg does
 * @param chosen   the user's FourCCs, separated by commas, or NULL
 * @return 0 or AVERROR(EINVAL)
 */
int ff_rtmp_capabilities_put(void *log, AVBPrint *out, enum RTMPPart part, int enhanced,
                             const char *chosen);

void ff_rtmp_capabilities_read(RTMPCapabilities *peer, const FLVAmfValue *object);

/** Warn once of each thing in a tag that the peer has not listed. */
void ff_rtmp_capabilities_check(void *log, RTMPCapabilities *peer, const RTMPTag *tag);

#endif /* AVFORMAT_RTMP_WIRE_CAPABILITIES_H */
