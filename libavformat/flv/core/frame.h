/*
 * FLV demuxer: what a cursor returns
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_FLV_CORE_FRAME_H
#define AVFORMAT_FLV_CORE_FRAME_H

#include "libavformat/flv/core/track.h"
#include "libavformat/flv/syntax/properties.h"

enum FLVItem {
    FLV_ITEM_FRAME,  ///< coded audio or video
    FLV_ITEM_CONFIG, ///< a sequence header, channel layout or colorInfo
    FLV_ITEM_SCRIPT,
};

/**
 * One track's share of a tag, or a script, with all that is needed to make a packet of it.
 * The pointers are valid until the cursor that filled it is used again.
 */
typedef struct FLVFrame {
    enum FLVItem item;
    int64_t pos;        ///< of the tag
    uint32_t timestamp; ///< of the tag
    int64_t time;       ///< on the timeline, in milliseconds; not set for FLV_ITEM_CONFIG
    int64_t dts, pts;   ///< for the packet: time, and that plus cts, unless a repair has moved them
    int corrupt;        ///< damage has touched the data
    int is_cut;         ///< it is corrupt, and known to lack its end
    int broke_off;      ///< it is corrupt in a live stream, or a file header has cut it
    int ends_input;     ///< it is corrupt because the input ends inside its tag
    int exact;          ///< the cursor has read all that lies before, and has not jumped

    FLVMessage message; ///< of a script, only data and size are set
    int skipped_size;   ///< how many bytes after message.data were jumped over by skimming
    int continues;      ///< it is a further slice of the picture before it

    FLVTrack *track;         ///< NULL for a script
    const FLVScript *script; ///< NULL otherwise
} FLVFrame;

/** The FLVGroup of the streams that carry a script as packets, or -1. */
static inline int flv_script_stream(const FLVScript *script)
{
    if (script->type == FLV_SCRIPT_TEXT)
        return FLV_GROUP_TEXT;
    if (script->type == FLV_SCRIPT_CALL || script->type == FLV_SCRIPT_CUE_POINT)
        return FLV_GROUP_DATA;
    return -1;
}

#endif /* AVFORMAT_FLV_CORE_FRAME_H */
