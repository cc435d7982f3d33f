/*
 * RTMP: opening or closing a connection in the background
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavformat/rtmp/reconnect/reconnect.h"

static void free_connection(RTMPConnection **c)
{
    /* An opening that was cancelled may have succeeded first. */
    (*c)->error = AVERROR_EXIT;
    ff_rtmp_connection_free(c);
}

/* FFmpeg's threads for Windows and OS/2 cannot be detached, and write to their handle as they end.
 */
static void free_abandoned(RTMPTask *task)
{
    free_connection(&task->connection);
#if HAVE_PTHREADS
    pthread_detach(pthread_self());
    av_free(task);
#endif
}

static void *work(void *opaque)
{
    RTMPTask *task = opaque;

    task->result = task->run(task->connection);
    if (atomic_exchange(&task->done, 1))
        free_abandoned(task);
    return NULL;
}

RTMPTask *ff_rtmp_task_start(RTMPConnection *c, int (*run)(RTMPConnection *c))
{
    RTMPTask *task = av_mallocz(sizeof(*task));

    if (!task)
        return NULL;
    task->connection = c;
    task->run        = run;
    atomic_init(&task->done, 0);
    atomic_store(&c->active_at, rtmp_now_ms());
#if HAVE_THREADS
    c->in_background = 1;
    if (!pthread_create(&task->thread, NULL, work, task))
        return task;
    c->in_background = 0;
#endif
    work(task);
    return task;
}

int ff_rtmp_task_join(RTMPTask **task, RTMPConnection **c)
{
    int result;

    *c = (*task)->connection;
#if HAVE_THREADS
    if ((*c)->in_background)
        pthread_join((*task)->thread, NULL);
#endif
    (*c)->in_background = 0;
    result              = (*task)->result;
    av_freep(task);
    return result;
}

void ff_rtmp_task_free(RTMPTask **task)
{
    RTMPConnection *c;

    if (atomic_exchange(&(*task)->done, 1)) {
        ff_rtmp_task_join(task, &c);
        free_connection(&c);
    }
    *task = NULL;
}
