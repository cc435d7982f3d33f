/*
 * RTMP: opening or closing a connection in the background
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <stdlib.h>

#include "libavutil/mem.h"
#include "libavutil/time.h"
#include "libavformat/rtmp/reconnect/reconnect.h"

#define MAX_EXIT_WAIT_USEC 5000000

static atomic_int nb_abandoned; ///< threads that still run, and that nobody will join

/*
 * A thread that seemed stuck may only be slow, as in loading certificates. The thread would crash
 * when the TLS library cleans up at exit. That library has registered its handler first, so this
 * handler runs earlier.
 */
static void wait_for_abandoned(void)
{
    int64_t end = av_gettime_relative() + MAX_EXIT_WAIT_USEC;

    while (atomic_load(&nb_abandoned) > 0 && av_gettime_relative() < end)
        av_usleep(RTMP_TICK_USEC);
}

/* Windows ends all other threads before a DLL's handlers run. */
static void register_exit_handler(void)
{
    if (HAVE_PTHREADS)
        atexit(wait_for_abandoned);
}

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
    atomic_fetch_sub(&nb_abandoned, 1);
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
    static AVOnce once = AV_ONCE_INIT;
    RTMPConnection *c;

    if (atomic_exchange(&(*task)->done, 1)) {
        ff_rtmp_task_join(task, &c);
        free_connection(&c);
    } else {
        atomic_fetch_add(&nb_abandoned, 1);
        ff_thread_once(&once, register_exit_handler);
    }
    *task = NULL;
}
