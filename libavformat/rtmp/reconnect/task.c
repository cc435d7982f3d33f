/*
 * RTMP: opening or closing a connection in the background
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include "libavutil/mem.h"
#include "libavformat/rtmp/reconnect/reconnect.h"

static void *work(void *opaque)
{
    RTMPTask *task = opaque;

    task->result = task->run(task->connection);
    atomic_store(&task->done, 1);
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
