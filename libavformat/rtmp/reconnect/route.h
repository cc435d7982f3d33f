/*
 * RTMP: the owner of a session's connections
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

/**
 * @file
 * The route decides when and where to connect, and knows nothing of tags. A connection goes
 * through these places, and the publisher or player says when it takes the middle step:
 *
 *     opening (background) -> next -> current -> closing (background)
 */

#ifndef AVFORMAT_RTMP_RECONNECT_ROUTE_H
#define AVFORMAT_RTMP_RECONNECT_ROUTE_H

#include "libavformat/rtmp/reconnect/task.h"

typedef struct RTMPRoute {
    RTMPOrigin origin;
    RTMPTask *opening;
    RTMPConnection *next;
    RTMPConnection *current; ///< NULL once it is lost, until another has taken its place
    RTMPTask *closing;       ///< a list
    RTMPTarget place;        ///< of the latest current connection
    int is_plain;            ///< as that one was
    int has_connected;

    /* Moving at the server's request */
    int is_requested;
    RTMPTarget target;
    int is_same_place; ///< target is the application that we are connected to
    int holds_name;    ///< and it refuses us while our current connection is there
    int has_refused;   ///< a request
    int nb_failures;
    int64_t attempt_began;
    int64_t not_before;
    int64_t busy_until; ///< bounds the rate of attempts

    /* Replacing a lost connection. The counts are since the stream last made progress. */
    int error;       ///< by which it was lost, or the latest attempt failed
    int final_error; ///< we have given up
    int nb_hops;
    int nb_retries;
} RTMPRoute;

/** Open the first connection. Call ff_rtmp_route_close() after a failure too. */
int ff_rtmp_route_open(RTMPRoute *route, URLContext *s, AVDictionary **options);
int ff_rtmp_route_close(RTMPRoute *route);

/**
 * Take up a ReconnectRequest, and see to the work in the background. It does not wait.
 * @return whether route->next has just been opened
 */
int ff_rtmp_route_update(RTMPRoute *route);
/** Begin to open the requested connection, if one is and an attempt is due. */
void ff_rtmp_route_begin_move(RTMPRoute *route);

/** Make the next connection the current one. */
void ff_rtmp_route_switch(RTMPRoute *route);
/** Give up the next connection, which has failed, and try again later. */
void ff_rtmp_route_stay(RTMPRoute *route, int error);
/** Give up the present attempt at moving, through no fault of the server's. */
void ff_rtmp_route_postpone(RTMPRoute *route);
/** The same, and make no other. */
void ff_rtmp_route_cancel(RTMPRoute *route);

/**
 * Give up the current connection and wait for a next one, where the server has sent us or the
 * options allow it. If neither is so, the current one stays.
 * @param error         by which it was lost, or 0 if it is left so as to free the stream's name
 * @param made_progress the lost connection was worth having
 * @return 0 if there is a route->next, else the error to end with
 */
int ff_rtmp_route_replace(RTMPRoute *route, int error, int made_progress);

/** Sleep. @return 0, or AVERROR_EXIT if the program interrupts */
int ff_rtmp_route_sleep(RTMPRoute *route, int64_t usec);

#endif /* AVFORMAT_RTMP_RECONNECT_ROUTE_H */
