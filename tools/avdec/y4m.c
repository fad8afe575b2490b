/* Writes frames as Y4M. */
#include <libavutil/pixdesc.h>

#include "avdec.h"

static void write_header(const Y4m *y4m, const AVFrame *frame, AVRational rate)
{
    const AVPixFmtDescriptor *format = av_pix_fmt_desc_get(frame->format);
    const int grey = format->nb_components == 1, depth = format->comp[0].depth;
    if (format->flags & AV_PIX_FMT_FLAG_RGB)
        die(BAD_DATA, "the stream is RGB, which Y4M cannot hold");
    if (!rate.num || !rate.den)
        rate = (AVRational){25, 1};
    const AVRational aspect = frame->sample_aspect_ratio;
    fprintf(y4m->file, "YUV4MPEG2 W%d H%d F%d:%d Ip A%d:%d C%s", frame->width, frame->height, rate.num, rate.den,
            aspect.num, aspect.num ? aspect.den : 0,
            grey ? "mono" : format->log2_chroma_h ? "420" : format->log2_chroma_w ? "422" : "444");
    if (depth > 8)
        fprintf(y4m->file, "%s%d", grey ? "" : "p", depth);
    else if (format->log2_chroma_h)
        fputs(frame->chroma_location == AVCHROMA_LOC_LEFT      ? "mpeg2"
              : frame->chroma_location == AVCHROMA_LOC_TOPLEFT ? "paldv"
                                                               : "jpeg",
              y4m->file);
    fputs(frame->color_range == AVCOL_RANGE_JPEG ? " XCOLORRANGE=FULL\n" : "\n", y4m->file);
}

/* A Y4M file has one size, so pictures of another are scaled to it, by the nearest sample. */
static void write_scaled_row(FILE *file, const uint8_t *row, int from, int to, int bytes)
{
    for (int x = 0; x < to; x++)
        for (int byte = 0; byte < bytes; byte++)
            putc_unlocked(row[(2 * x + 1) * from / (2 * to) * bytes + byte], file);
}

void y4m_write(Y4m *y4m, const AVFrame *frame, AVRational rate)
{
    if (!y4m->frames++) {
        y4m->width = frame->width;
        y4m->height = frame->height;
        y4m->format = frame->format;
        write_header(y4m, frame, rate);
    }
    const AVPixFmtDescriptor *format = av_pix_fmt_desc_get(frame->format), *first = av_pix_fmt_desc_get(y4m->format);
    if (format->comp[0].depth != first->comp[0].depth || format->nb_components != first->nb_components)
        die(BAD_DATA, "frame %d changes from %s to %s, which Y4M cannot hold", y4m->frames - 1, first->name,
            format->name);

    fputs("FRAME\n", y4m->file);
    const int bytes = format->comp[0].step;
    for (int plane = 0; plane < format->nb_components; plane++) {
        const int width = AV_CEIL_RSHIFT(frame->width, plane ? format->log2_chroma_w : 0);
        const int height = AV_CEIL_RSHIFT(frame->height, plane ? format->log2_chroma_h : 0);
        const int columns = AV_CEIL_RSHIFT(y4m->width, plane ? first->log2_chroma_w : 0);
        const int rows = AV_CEIL_RSHIFT(y4m->height, plane ? first->log2_chroma_h : 0);
        for (int y = 0; y < rows; y++) {
            const uint8_t *row = frame->data[plane] + (ptrdiff_t)frame->linesize[plane] * ((2 * y + 1) * height / (2 * rows));
            if (width == columns)
                fwrite(row, bytes, width, y4m->file);
            else
                write_scaled_row(y4m->file, row, width, columns, bytes);
        }
    }
}
