/* framemend-avdec: libavcodec, unmodified, with framemend in its decoding loop. */
#ifndef AVDEC_H
#define AVDEC_H

#include <stdio.h>

#include <framemend.h>
#include <libavcodec/avcodec.h>

/* output.c: files that appear whole or not at all, and the ways to stop. */

enum { BAD_DATA = 1, BAD_USAGE = 2, BAD_FILE = 3 };

/* Prints the message, removes unfinished files and exits. */
_Noreturn void die(int code, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Returns its argument, or dies for want of memory. */
void *need(void *allocated);
/* "-" is standard output. There can be two outputs. */
FILE *output_open(const char *path);
/* Dies if a write has failed. */
void outputs_check(void);
void outputs_commit(void);

/* y4m.c */

typedef struct {
    FILE *file;
    /* Those of the first picture. */
    int width, height, format;
    int frames;
} Y4m;

void y4m_write(Y4m *y4m, const AVFrame *frame, AVRational rate);

/* decoder.c: the integration. */

typedef struct Pending Pending;

typedef struct {
    const char *name;
    FramemendContext *context;
    AVCodecContext *codec;
    /* The buffer that the decoder took for the picture being decoded, and for the one before. */
    AVFrame *current, *last;
    /* Repaired pictures that are yet to be shown, by time. */
    Pending *pending;
    Y4m y4m;
    FILE *report;
    long lost_blocks, damaged, doubtful;
} Decoder;

void decoder_open(Decoder *decoder, FramemendSettings settings);
void decoder_decode(Decoder *decoder, const FramemendCoded *coded);
/* Writes the last pictures, and frees everything. */
void decoder_close(Decoder *decoder);

#endif
