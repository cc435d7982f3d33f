/*
 * RTMP: opening or closing a connection in the background
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_RTMP_RECONNECT_TASK_H
#define AVFORMAT_RTMP_RECONNECT_TASK_H

#include "libavutil/thread.h"
#include "libavformat/rtmp/wire/connection.h"

typedef struct RTMPTask {
    struct RTMPTask *next; ///< for its owner's use
    RTMPConnection *connection;
    int (*run)(RTMPConnection *c);
    int result;
    atomic_int done;
#if HAVE_THREADS
    pthread_t thread;
#endif
} RTMPTask;

/**
 * Hand a connection to a thread that calls run on it. Where no thread is to be had, run is
 * called at once.
 * @return NULL if out of memory; nothing has happened then
 */
RTMPTask *ff_rtmp_task_start(RTMPConnection *c, int (*run)(RTMPConnection *c));

/** Wait for the end, free the task, and get the connection back. @return what run returned */
int ff_rtmp_task_join(RTMPTask **task, RTMPConnection **c);

static inline int rtmp_task_is_done(RTMPTask *task)
{
    return atomic_load(&task->done);
}

/** Make it end soon. */
static inline void rtmp_task_cancel(RTMPTask *task)
{
    atomic_store(&task->connection->cancelled, 1);
}

#endif /* AVFORMAT_RTMP_RECONNECT_TASK_H */
