/*
 * RTMP: going on with another connection
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#ifndef AVFORMAT_RTMP_RECONNECT_RECONNECT_H
#define AVFORMAT_RTMP_RECONNECT_RECONNECT_H

#include "libavformat/flv/history/overlap.h"
#include "libavformat/rtmp/wire/wire.h"
#include "libavutil/thread.h"

/** @name splice.c: joining what one server sent to what the next one sends
 * @{ */
/** What a new server has sent so far. */
typedef struct RTMPPending {
    RTMPTagQueue tags;
    FLVNewFrames frames;
    uint32_t newest, checked_newest; ///< the latest frame's timestamp: now, and at the last check

    /* Times on the player's own clock. */
    uint32_t changed_at; ///< of the connection, and then of the server's first frame
    uint32_t heard_at;   ///< of the server's latest frame
    uint32_t checked_at;
} RTMPPending;

typedef struct RTMPSplice {
    RTMPTagQueue ready; ///< the result, on our clock
    RTMPPending pending;
    FLVHistory history;
    uint32_t last_keyframe; ///< on the present server's clock
    int has_video;

    int is_spliced;
    uint32_t spliced_at;
    RTMPTrackSet awaiting_keyframe;
    uint32_t gap_ended_at; ///< on the present server's clock
} RTMPSplice;

enum RTMPSwitch {
    RTMP_SWITCH_WAIT,
    RTMP_SWITCH_NOW,
    RTMP_SWITCH_FAILED
};

/** Forget all frames and servers, as after a seek. The splice is zeroed or used before. */
void ff_rtmp_splice_reset(RTMPSplice *s);

/** Take over a tag of the present server, and add the tag to s->ready unless it is a repeat. */
void ff_rtmp_splice_pass(RTMPSplice *s, RTMPTag *tag);

/** Forget the pending tags, and begin on a new server. */
void ff_rtmp_splice_begin(RTMPSplice *s, enum FLVResumeMode mode);
/** Take over a tag of the new server. */
void ff_rtmp_splice_queue(RTMPSplice *s, RTMPTag *tag, int64_t arrival_us);

/**
 * Whether to leave an old server that works.
 * @param upcoming the old server's next tag, not yet passed; or NULL
 */
enum RTMPSwitch ff_rtmp_splice_should_switch(RTMPSplice *s, const RTMPTag *upcoming);

/** Whether the new server repeats no frame, so that frames may be missing before its first. */
int ff_rtmp_splice_leaves_gap(const RTMPSplice *s);

/**
 * Make the new server the present one.
 * @param outage_ms for how long the old server has been silent; negative if it works
 */
void ff_rtmp_splice_join(RTMPSplice *s, int64_t outage_ms);

static inline int rtmp_splice_has_pending_frames(const RTMPSplice *s)
{
    return s->pending.frames.count > 0;
}
/** @} */

/** @name replay.c: what a publisher keeps for another server
 * @{ */
typedef struct RTMPReplay {
    RTMPTagQueue configuration;   ///< onMetaData first
    RTMPTagQueue recent;          ///< frames and script calls, in the order of sending
    RTMPTag *unconfirmed;         ///< the first recent tag that may not have arrived
    int64_t confirmed_at;         ///< sent_at of the last tag that has arrived
    int64_t keys[FLV_MAX_TRACKS]; ///< sent_at of each video track's last arrived keyframe, or 0
    int64_t lead_key;             ///< the lowest track's entry in keys; audio and scripts follow it
    int64_t oldest_key;           ///< the earliest entry in keys whose tag is still kept
    int has_video;
} RTMPReplay;

/**
 * Note a tag that was sent.
 * @param keep_frames if 0, only configuration is kept
 * @return 0 or AVERROR(ENOMEM)
 */
int ff_rtmp_replay_add(RTMPReplay *replay, const RTMPTag *tag, int keep_frames);

/** Count the tags sent up to this time as arrived, and free the tags that no replay needs. */
void ff_rtmp_replay_confirm(RTMPReplay *replay, int64_t sent_at);

/** Whether a tag of replay->recent is to be sent again. */
int ff_rtmp_replay_needs(const RTMPReplay *replay, const RTMPTag *tag);

void ff_rtmp_replay_free(RTMPReplay *replay);
/** @} */

/** @name task.c: opening or closing a connection in the background
 * @{ */
typedef struct RTMPTask {
    struct RTMPTask *next; ///< for the list of the task's owner
    RTMPConnection *connection;
    int (*run)(RTMPConnection *c);
    int result;
    atomic_int done; ///< set by the thread or the owner, whichever leaves the task first
#if HAVE_THREADS
    pthread_t thread;
#endif
} RTMPTask;

/**
 * Hand a connection to a thread, which calls run. If no thread can be started, run is
 * called at once.
 * @return NULL if out of memory; nothing has happened then
 */
RTMPTask *ff_rtmp_task_start(RTMPConnection *c, int (*run)(RTMPConnection *c));

/** Wait for the end, free the task, and get the connection back. @return what run returned */
int ff_rtmp_task_join(RTMPTask **task, RTMPConnection **c);

/**
 * Free a task and its connection without waiting. A running thread frees both at its end.
 */
void ff_rtmp_task_free(RTMPTask **task);

static inline int rtmp_task_is_done(RTMPTask *task)
{
    return atomic_load(&task->done);
}

/**
 * Whether the thread has not waited for the network for a second. The thread may then be in the
 * program's log callback, which may need a lock that our caller holds, so a join could deadlock.
 */
static inline int rtmp_task_is_stuck(RTMPTask *task)
{
    unsigned active_at = atomic_load(&task->connection->active_at);

    return rtmp_now_ms() - active_at > 1000;
}

/** Interrupt the task, so that its thread ends soon. */
static inline void rtmp_task_cancel(RTMPTask *task)
{
    atomic_store(&task->connection->cancelled, 1);
}
/** @} */

/** @name route.c: the owner of a session's connections
 * @{ */
typedef struct RTMPRoute {
    RTMPParent *parent;
    RTMPTask *opening;
    RTMPConnection *next;
    RTMPConnection *current; ///< NULL from a drop until the next connection takes over
    RTMPTask *closing;       ///< a list
    RTMPTarget place;        ///< of the latest current connection
    int is_plain;            ///< that connection sent stock FFmpeg's plain connect command
    int has_connected;
    int play_from; ///< for further connections; see RTMPConnection

    /* Moving at the server's request */
    int is_requested;
    RTMPTarget target;
    int is_same_place; ///< target is the application that we are connected to
    int holds_name;    ///< that application refuses a second publisher of the same name
    int has_refused;   ///< a reconnect request has been turned down
    int nb_failures;
    int64_t attempt_began;
    int64_t not_before;
    int64_t busy_until; ///< bounds the rate of attempts

    /* Replacing a lost connection. The counts are since the stream last made progress. */
    int error;       ///< of the lost connection, or of the latest attempt
    char cause[160]; ///< the error in words
    int final_error; ///< set when reconnecting has given up
    int has_ended;   ///< the publisher has left
    int nb_hops;
    int nb_retries;

    /* Listening */
    RTMPPendingClients clients;
    int has_lost_client; ///< a client has failed before its stream began
    int has_refused_client;
} RTMPRoute;

int ff_rtmp_route_close(RTMPRoute *route);

/**
 * Take up a ReconnectRequest, and check on the background tasks, without waiting.
 * @return whether route->next has just been opened
 */
int ff_rtmp_route_update(RTMPRoute *route);
/** Begin to open a connection, if the server has requested a move and an attempt is due. */
void ff_rtmp_route_begin_move(RTMPRoute *route);

/** Make the next connection the current one. */
void ff_rtmp_route_switch(RTMPRoute *route);
/** Give up the next connection, which has failed, and try again later. */
void ff_rtmp_route_stay(RTMPRoute *route, int error);
/** Give up the connection that was opened after a drop, and do not count its attempt. */
void ff_rtmp_route_discard_next(RTMPRoute *route);
/** Give up the present attempt at moving, through no fault of the server's. */
void ff_rtmp_route_postpone(RTMPRoute *route);
/** Give up the present attempt at moving, and make no further attempt. */
void ff_rtmp_route_cancel(RTMPRoute *route);

/** Make a connection that is yet to be opened. @return NULL if out of memory */
RTMPConnection *ff_rtmp_route_prepare(RTMPRoute *route, const RTMPTarget *target);
/** Take up the ReconnectRequest of a connection, which may be NULL or have none. */
void ff_rtmp_route_take_request(RTMPRoute *route, RTMPConnection *from);
void ff_rtmp_route_close_in_background(RTMPRoute *route, RTMPConnection **c);

static inline int rtmp_route_is_interrupted(const RTMPRoute *route)
{
    return ff_check_interrupt(&route->parent->url->interrupt_callback);
}

/** Whether a stream that has ended, or has not begun, is a reason to connect again. */
static inline int rtmp_route_awaits_publisher(const RTMPRoute *route)
{
    return route->parent->options->reconnect_at_eof &&
           !(route->parent->url->flags & AVIO_FLAG_WRITE);
}

/**
 * Whether the options ask for reconnecting. A listener that sends never reconnects.
 */
static inline int rtmp_route_may_resume(const RTMPRoute *route)
{
    const RTMPParent *parent = route->parent;

    if (parent->part == RTMP_LISTENER && parent->url->flags & AVIO_FLAG_WRITE)
        return 0;
    return parent->options->reconnect || rtmp_route_awaits_publisher(route);
}

/** Sleep. @return 0, or AVERROR_EXIT if the program interrupts */
int ff_rtmp_route_sleep(RTMPRoute *route, int64_t usec);
/** @} */

/** @name retry.c: getting a connection where the session has none
 * @{ */
/** Open the first connection. Call ff_rtmp_route_close() after a failure too. */
int ff_rtmp_route_open(RTMPRoute *route, URLContext *s, AVDictionary **options);

/**
 * Give up the current connection and wait for a new connection, if the server has requested a
 * move or the options allow reconnecting. Otherwise the current connection stays.
 * @param error         of the lost connection, or 0 if it is left to free the stream's name
 * @param made_progress the lost connection carried enough media to reset the attempts
 * @return 0 if there is a route->next, else the error to end with
 */
int ff_rtmp_route_replace(RTMPRoute *route, int error, int made_progress);
/** @} */

/** @name listen.c: waiting for a client
 * @{ */
/* These return 1 if a client has become route->next, 0 on a timeout, or an error. */

/** Open the socket, and wait for as long as the timeout option allows. It never returns 0. */
int ff_rtmp_listen_first(RTMPRoute *route, AVDictionary **options);
/** Wait for a publisher to return, within the limits that the options set. */
int ff_rtmp_listen_again(RTMPRoute *route);
/** @param usec how long to wait for a client to connect; negative for ever */
int ff_rtmp_listen(RTMPRoute *route, int64_t usec);
/** @} */

#endif /* AVFORMAT_RTMP_RECONNECT_RECONNECT_H */
