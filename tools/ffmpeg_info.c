/*
 * Prints the version and the configuration of the installed FFmpeg.
 *
 * SPDX-License-Identifier: LGPL-2.1-or-later
 */

#include <stdio.h>

#include <libavformat/avformat.h>

int main(void)
{
    printf("%s\n%s\n", av_version_info(), avformat_configuration());
    return 0;
}
