/*
 * FLV demuxer: what a file states about itself
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavformat/flv/scan/declared.h"

int ff_flv_declared_track_is_missing(const FLVDeclared *declared, int header_flags,
                                     const FLVState *state)
{
    int kinds = 0;

    for (int i = 0; i < state->nb_tracks; i++)
        if (state->tracks[i].has_frames)
            kinds |= FLV_HEADER_FLAG(state->tracks[i].kind);

    for (enum FLVKind kind = 0; kind < FLV_NB_KINDS; kind++) {
        if ((header_flags | declared->announced_kinds) & ~kinds & FLV_HEADER_FLAG(kind))
            return 1;
        for (int id = 0; id < declared->announced_ids; id++)
            if (declared->announced[kind][id] && !flv_has_frames(state, (FLVTrackId){ kind, id }))
                return 1;
    }
    return 0;
}
