/*
 * Recordings of random frames, and what comes out of them
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef TESTS_RECORDING_H
#define TESTS_RECORDING_H

#include "check.h"
#include "memory_io.h"

#define MAX_PACKETS 60000

/** VP8 and AAC, whose frames no parser looks into. */
typedef struct Plan {
    int videos, audios;
    int ms;
    int start;        ///< the first time
    int frame_size;   ///< video frames are up to this large; 0 for 200
    int change_every; ///< ms between changes of AAC header, layout and light level; 0 for none
    const char *options;
} Plan;

typedef struct Seen {
    int is_video, track, size, flags;
    int64_t dts, pos;
    uint32_t checksum;
    uint32_t config; ///< stands for the header and light level in force
} Seen;

typedef struct Reading {
    Seen packets[MAX_PACKETS];
    int count;
    uint32_t header[2][256], light[256]; ///< as the latest side data has them
} Reading;

/** A muxer with the plan's streams, before its header is written. NULL if out of memory. */
AVFormatContext *plan_muxer(const Plan *plan);
int start_muxer(AVFormatContext *out, Memory *memory, const char *options);
/** Free a muxer that writes to memory. */
void free_muxer(AVFormatContext *out);
/** Write the plan's frames. @param written NULL, or where to note them */
int write_frames(AVFormatContext *out, const Plan *plan, Reading *written);
/** All of the above, appended to memory. */
int record(Memory *memory, const Plan *plan, Reading *written);

/** Append up to count packets. @return 0, or the error that ended reading */
int read_packets(AVFormatContext *in, Reading *reading, int count);
/** Open and read to the end, into an emptied reading. @return the error that ended it */
int read_all(Memory *memory, const char *options, Reading *reading);
/** Open a copy on disk, since plain files are read in another way. */
AVFormatContext *open_on_disk(const Memory *memory, const char *options);

/** Whether two are the same frame, at the same time. */
int same_frame(const Seen *a, const Seen *b);
void check_same_frames(const Reading *got, const Reading *expected);
/** Where the body of the tag at pos ends. */
int64_t tag_end(const Memory *memory, int64_t pos);

#endif /* TESTS_RECORDING_H */
