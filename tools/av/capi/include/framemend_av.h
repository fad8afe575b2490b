/*
 * framemend for libavcodec programs: an H.264 or HEVC decoder that repairs packet loss, in the
 * shape of avcodec_send_packet() and avcodec_receive_frame(). MIT OR Apache-2.0.
 *
 * - A call that returns an int returns 0 or a negative AVERROR. Damage is never an error.
 * - Every picture that was sent comes out once, so one packet may give several frames.
 * - Set a struct's `size` to its sizeof. Every other field may be left zero for its default.
 *   Structs only grow at the end, and those of an earlier or a later header are accepted.
 * - A decoder may be used by one thread at a time.
 * - The program must use the libavcodec that this library was built with.
 */
#ifndef FRAMEMEND_AV_H
#define FRAMEMEND_AV_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#include <libavcodec/avcodec.h>

typedef struct FramemendAv FramemendAv;

typedef struct FramemendAvOptions {
    size_t size;
    /* "best", "fast", "spare", "copy" or "spatial". Default: best. */
    const char *method;
    /* Threads to decode and repair with, up to 256. Each but the first delays the frames by one.
     * Default: only the caller's. */
    int threads;
    /* Non-zero if each packet will be one RTP packet, with its header. Frames then have the RTP
     * timestamps, at 90 kHz and without wraps. */
    int rtp;
    /* Non-zero to stay live: after an outage, no frames are made for the time that has passed. */
    int live;
    /* How long a missing RTP packet is waited for, or negative behind a jitter buffer. Default: 100. */
    int patience_ms;
    /* Non-zero to follow errors along the vectors, for a close `damaged`. Affected pictures then take longer. */
    int follow_damage;
    int reserved;
} FramemendAvOptions;

/* Show the picture; show it and tell the sender; or hold the last good one and ask for a keyframe. */
enum { FRAMEMEND_AV_SHOW, FRAMEMEND_AV_REFRESH, FRAMEMEND_AV_FREEZE };

typedef struct FramemendAvReport {
    size_t size;
    /* The picture's macroblocks, and how many were replaced. */
    uint32_t blocks, lost_blocks;
    /* 0 to 100: the expected luma PSNR is 15 dB plus 0.3 dB a point. */
    int confidence;
    /* A FRAMEMEND_AV_ advice. With FREEZE, the frame has AV_FRAME_FLAG_CORRUPT too. */
    int advice;
    /* Non-zero if it is predicted from damaged pictures. */
    int inherited;
    /* Non-zero if now is the time to ask the sender for a keyframe: at most twice a second.
     * Until the first frame, it is set with AVERROR(EAGAIN) too. */
    int wants_keyframe;
    /* For each macroblock of the picture before it is cropped, in raster order, 1 if it may be wrong:
     * it was replaced, or inherits an error. Without `follow_damage`, all inherit any error. It is
     * valid until the next call. */
    const uint8_t *damaged;
    uint32_t columns, rows;
} FramemendAvReport;

/* Reads what avcodec_parameters_to_context() would. `options` may be null. Returns
 * AVERROR_DECODER_NOT_FOUND for another codec than H.264 or HEVC. */
int framemend_av_open(FramemendAv **decoder, const AVCodecParameters *parameters,
                      const FramemendAvOptions *options);

/* Takes a packet, which stays the caller's. A null or empty one ends the stream, after which this
 * returns AVERROR_EOF. It never returns AVERROR(EAGAIN). */
int framemend_av_send_packet(FramemendAv *decoder, const AVPacket *packet);

/* Unreferences `frame`, and gives it the next picture in display order, which must only be read.
 * Returns AVERROR(EAGAIN) if more must be sent, and AVERROR_EOF after the last. `report` may be null. */
int framemend_av_receive_frame(FramemendAv *decoder, AVFrame *frame, FramemendAvReport *report);

/* Forgets all but the parameter sets, as after a seek or the end. */
int framemend_av_flush(FramemendAv *decoder);

/* Frees a decoder, if there is one, and sets the pointer to null. Its frames stay valid. */
void framemend_av_close(FramemendAv **decoder);

/* Why this thread's last failed call failed. Valid until its next. */
const char *framemend_av_last_error(void);

#ifdef __cplusplus
}
#endif

#endif
