/* Puts framemend inside libavcodec's decoding loop.
 *
 * The decoder's own concealment is off, and each buffer it takes is painted. After a picture has
 * been decoded, the macroblocks that still hold the paint were lost. The buffer is the decoder's
 * reference too, so repairing it in place makes later pictures predict from the repair. */
#include <stdlib.h>
#include <string.h>

#include <libavutil/pixdesc.h>

#include "avdec.h"

struct Pending {
    Pending *next;
    int64_t time;
    /* Set if the decoder dropped the picture, and so will not output it. */
    AVFrame *dropped;
    FramemendReport report;
    uint8_t loss[];
};

static void check(const Decoder *decoder, int status)
{
    if (status < 0)
        die(BAD_DATA, "%s: %s", decoder->name, framemend_last_error());
}

static FramemendPicture view(const AVFrame *frame)
{
    const AVPixFmtDescriptor *format = av_pix_fmt_desc_get(frame->format);
    return (FramemendPicture){
        .size = sizeof(FramemendPicture),
        .width = frame->width,
        .height = frame->height,
        .chroma = format->nb_components == 1 ? FRAMEMEND_CHROMA_GREY
                  : format->log2_chroma_h    ? FRAMEMEND_CHROMA_420
                  : format->log2_chroma_w    ? FRAMEMEND_CHROMA_422
                                             : FRAMEMEND_CHROMA_444,
        .depth = format->comp[0].depth,
        .data = {frame->data[0], frame->data[1], frame->data[2]},
        .stride = {frame->linesize[0], frame->linesize[1], frame->linesize[2]},
    };
}

static int get_buffer(AVCodecContext *codec, AVFrame *frame, int flags)
{
    Decoder *decoder = codec->opaque;
    int status = avcodec_default_get_buffer2(codec, frame, flags);
    if (status < 0)
        return status;
    /* Both decoders may take more buffers, for references that they miss: HEVC after the picture's
     * own, and H.264 before it. */
    if (codec->codec_id == AV_CODEC_ID_HEVC && decoder->current)
        return 0;
    FramemendPicture picture = view(frame);
    check(decoder, framemend_paint(&picture));
    av_frame_free(&decoder->current);
    decoder->current = need(av_frame_clone(frame));
    return 0;
}

static void release(void *opaque)
{
    AVFrame *frame = opaque;
    av_frame_free(&frame);
}

void decoder_open(Decoder *decoder, FramemendSettings settings)
{
    /* Lending costs no copy, so keep as many references as spares can reach. */
    settings.release = release;
    settings.references = 16;
    check(decoder, framemend_open(&decoder->context, &settings));
    av_log_set_level(AV_LOG_FATAL);
}

static void open_codec(Decoder *decoder, int codec)
{
    const AVCodec *found = avcodec_find_decoder(codec == FRAMEMEND_CODEC_HEVC ? AV_CODEC_ID_HEVC : AV_CODEC_ID_H264);
    decoder->codec = need(avcodec_alloc_context3(found));
    decoder->codec->thread_count = 1;
    decoder->codec->error_concealment = 0;
    decoder->codec->flags |= AV_CODEC_FLAG_OUTPUT_CORRUPT | AV_CODEC_FLAG_UNALIGNED;
    /* Otherwise the decoder learns how far pictures are reordered by dropping some. */
    decoder->codec->strict_std_compliance = FF_COMPLIANCE_STRICT;
    decoder->codec->get_buffer2 = get_buffer;
    decoder->codec->opaque = decoder;
    if (!found || avcodec_open2(decoder->codec, found, NULL) < 0)
        die(BAD_DATA, "%s: this libavcodec cannot decode it", decoder->name);
}

static void write_report(FILE *file, int frame, const FramemendReport *report, const uint8_t *loss)
{
    static const char *const advice[] = {"show", "refresh", "freeze"};
    fprintf(file,
            "{\"frame\":%d,\"blocks\":%u,\"lost_blocks\":%u,\"spare_blocks\":%u,\"motion_blocks\":%u,"
            "\"copy_blocks\":%u,\"spatial_blocks\":%u,\"grey_blocks\":%u,\"confidence\":%d,\"scene_cut\":%s,"
            "\"advice\":\"%s\",\"lost\":[",
            frame, report->blocks, report->lost_blocks, report->spare_blocks, report->motion_blocks,
            report->copy_blocks, report->spatial_blocks, report->grey_blocks, report->confidence,
            report->scene_cut ? "true" : "false", advice[report->advice]);
    const char *comma = "";
    for (uint32_t first = 0, end; first < report->blocks; first = end + 1) {
        for (end = first; end < report->blocks && loss[end];)
            end++;
        if (end > first) {
            fprintf(file, "%s[%u,%u]", comma, first, end - 1);
            comma = ",";
        }
    }
    fputs("]}\n", file);
}

/* Writes a picture, if there is one, and frees its entry. */
static void show(Decoder *decoder, Pending **entry, const AVFrame *frame)
{
    Pending *pending = *entry;
    if (frame) {
        if (decoder->report)
            write_report(decoder->report, decoder->y4m.frames, &pending->report, pending->loss);
        y4m_write(&decoder->y4m, frame, decoder->codec->framerate);
        outputs_check();
        decoder->lost_blocks += pending->report.lost_blocks;
        decoder->damaged += pending->report.lost_blocks > 0;
        decoder->doubtful += pending->report.advice == FRAMEMEND_ADVICE_FREEZE;
    }
    *entry = pending->next;
    av_frame_free(&pending->dropped);
    free(pending);
}

/* Shows what the decoder has ready, and in their places the pictures that it dropped. */
static void drain(Decoder *decoder)
{
    AVFrame *frame = need(av_frame_alloc());
    while (avcodec_receive_frame(decoder->codec, frame) == 0) {
        Pending **entry = &decoder->pending;
        while (*entry && (*entry)->time < frame->pts) {
            if ((*entry)->dropped)
                show(decoder, entry, (*entry)->dropped);
            else
                entry = &(*entry)->next;
        }
        if (*entry && (*entry)->time == frame->pts)
            show(decoder, entry, frame);
    }
    av_frame_free(&frame);
}

/* A buffer like the last, for a picture that the decoder would not take. */
static AVFrame *blank_like(const AVFrame *last)
{
    AVFrame *frame = need(av_frame_alloc());
    frame->format = last->format;
    frame->width = last->width;
    frame->height = last->height;
    need(av_frame_get_buffer(frame, 0) < 0 ? NULL : frame);
    return frame;
}

static void repair(Decoder *decoder, const FramemendCoded *coded)
{
    const int dropped = !decoder->current;
    AVFrame *frame = dropped ? blank_like(decoder->last) : decoder->current;
    decoder->current = NULL;
    FramemendPicture picture = view(frame);
    const size_t blocks = (size_t)((frame->width + 15) / 16) * ((frame->height + 15) / 16);
    Pending *pending = need(malloc(sizeof *pending + blocks));
    *pending = (Pending){.time = coded->info->time, .report.size = sizeof pending->report};

    if (dropped || coded->missing)
        memset(pending->loss, FRAMEMEND_LOSS_ALL, blocks);
    else
        check(decoder, framemend_find_loss(&picture, pending->loss, blocks));
    picture.opaque = need(av_frame_clone(frame));
    check(decoder, framemend_conceal(decoder->context, &picture, coded->info, pending->loss, blocks, &pending->report));

    if (dropped) {
        pending->dropped = need(av_frame_clone(frame));
        pending->dropped->width = FFMIN(frame->width, decoder->codec->width);
        pending->dropped->height = FFMIN(frame->height, decoder->codec->height);
    }
    Pending **place = &decoder->pending;
    while (*place && (*place)->time <= pending->time)
        place = &(*place)->next;
    pending->next = *place;
    *place = pending;
    av_frame_free(&decoder->last);
    decoder->last = frame;
}

void decoder_decode(Decoder *decoder, const FramemendCoded *coded)
{
    if (!decoder->codec)
        open_codec(decoder, coded->codec);
    AVPacket *packet = need(av_packet_alloc());
    need(av_new_packet(packet, (int)coded->len) < 0 ? NULL : packet);
    memcpy(packet->data, coded->data, coded->len);
    packet->pts = coded->info->time;
    /* Errors are what this program is for: whatever was not decoded still has its paint. */
    avcodec_send_packet(decoder->codec, packet);
    av_packet_free(&packet);
    if (decoder->current || (decoder->last && !coded->hidden))
        repair(decoder, coded);
    drain(decoder);
}

void decoder_close(Decoder *decoder)
{
    if (decoder->codec) {
        avcodec_send_packet(decoder->codec, NULL);
        drain(decoder);
    }
    while (decoder->pending)
        show(decoder, &decoder->pending, decoder->pending->dropped);
    framemend_close(decoder->context);
    av_frame_free(&decoder->last);
    avcodec_free_context(&decoder->codec);
}
