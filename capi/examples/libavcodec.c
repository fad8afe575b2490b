/* framemend's C interface inside a stock libavcodec: a raw H.264 or HEVC stream on standard input,
 * and raw planes on standard output.
 *
 * The decoder is given valid pictures, whose lost macroblocks are known. Its buffer is its reference
 * too, so repairing that in place makes later pictures predict from the repair. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <framemend.h>
#include <libavcodec/avcodec.h>
#include <libavutil/pixdesc.h>

typedef struct {
    FramemendContext *context;
    FramemendStream *stream;
    AVCodecContext *codec;
    /* The buffer that the decoder took for the picture being decoded. */
    AVFrame *current;
    long repaired;
} Decoder;

static _Noreturn void die(const char *why)
{
    fprintf(stderr, "%s\n", why);
    exit(1);
}

static int check(int status)
{
    if (status < 0)
        die(framemend_last_error());
    return status;
}

static void *need(void *allocated)
{
    if (!allocated)
        die("out of memory");
    return allocated;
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
    /* Both decoders may take more buffers, for references that they miss: HEVC after the picture's
     * own, and H.264 before it. */
    if (status < 0 || (codec->codec_id == AV_CODEC_ID_HEVC && decoder->current))
        return status;
    av_frame_free(&decoder->current);
    decoder->current = need(av_frame_clone(frame));
    return 0;
}

static void release(void *opaque)
{
    AVFrame *frame = opaque;
    av_frame_free(&frame);
}

static void open_codec(Decoder *decoder, int codec)
{
    const AVCodec *found = avcodec_find_decoder(codec == FRAMEMEND_CODEC_HEVC ? AV_CODEC_ID_HEVC : AV_CODEC_ID_H264);
    decoder->codec = need(avcodec_alloc_context3(found));
    decoder->codec->thread_count = 1;
    decoder->codec->flags |= AV_CODEC_FLAG_OUTPUT_CORRUPT;
    /* Otherwise the decoder learns how far pictures are reordered by dropping some. */
    decoder->codec->strict_std_compliance = FF_COMPLIANCE_STRICT;
    /* Grain would be added to a copy, before the repair. */
    decoder->codec->export_side_data |= AV_CODEC_EXPORT_DATA_FILM_GRAIN;
    decoder->codec->get_buffer2 = get_buffer;
    decoder->codec->opaque = decoder;
    if (!found || avcodec_open2(decoder->codec, found, NULL) < 0)
        die("this libavcodec cannot decode it");
}

static void repair(Decoder *decoder, FramemendCoded *coded)
{
    FramemendPicture picture = view(decoder->current);
    FramemendReport report = {.size = sizeof report};
    const size_t blocks = (size_t)((picture.width + 15) / 16) * ((picture.height + 15) / 16);
    uint8_t *loss = need(calloc(blocks, 1));
    /* It stays all FRAMEMEND_LOSS_NONE for an intact picture. */
    check(framemend_stream_complete(decoder->stream, NULL, &coded->data, &coded->len, loss, blocks));
    /* The context keeps this reference, and gives it to release() when it is done. */
    picture.opaque = decoder->current;
    decoder->current = NULL;
    check(framemend_conceal(decoder->context, &picture, coded->info, loss, blocks, &report));
    decoder->repaired += report.lost_blocks;
    free(loss);
}

static void write_ready(Decoder *decoder)
{
    AVFrame *frame = need(av_frame_alloc());
    while (avcodec_receive_frame(decoder->codec, frame) == 0) {
        const AVPixFmtDescriptor *format = av_pix_fmt_desc_get(frame->format);
        for (int plane = 0; plane < format->nb_components; plane++) {
            const size_t width = AV_CEIL_RSHIFT(frame->width, plane ? format->log2_chroma_w : 0);
            for (int y = 0; y < AV_CEIL_RSHIFT(frame->height, plane ? format->log2_chroma_h : 0); y++)
                if (fwrite(frame->data[plane] + y * frame->linesize[plane], format->comp[0].step, width, stdout) < width)
                    die("cannot write");
        }
    }
    av_frame_free(&frame);
}

static void decode(Decoder *decoder, FramemendCoded *coded)
{
    if (!decoder->codec)
        open_codec(decoder, coded->codec);
    check(framemend_stream_complete(decoder->stream, NULL, &coded->data, &coded->len, NULL, 0));
    AVPacket *packet = need(av_packet_alloc());
    need(av_new_packet(packet, (int)coded->len) < 0 ? NULL : packet);
    memcpy(packet->data, coded->data, coded->len);
    avcodec_send_packet(decoder->codec, packet);
    av_packet_free(&packet);
    if (decoder->current)
        repair(decoder, coded);
    write_ready(decoder);
}

int main(void)
{
    static uint8_t bytes[1 << 16];
    Decoder decoder = {0};
    FramemendCoded coded = {.size = sizeof coded};
    av_log_set_level(AV_LOG_FATAL);
    check(framemend_open(&decoder.context, &(FramemendSettings){.size = sizeof(FramemendSettings), .release = release}));
    check(framemend_stream_open(&decoder.stream));
    for (size_t len = 1; len;) {
        len = fread(bytes, 1, sizeof bytes, stdin);
        check(framemend_stream_push(decoder.stream, bytes, len));
        while (check(framemend_stream_next(decoder.stream, decoder.context, &coded)) == FRAMEMEND_OK)
            decode(&decoder, &coded);
    }
    if (decoder.codec) {
        avcodec_send_packet(decoder.codec, NULL);
        write_ready(&decoder);
    }
    framemend_stream_close(decoder.stream);
    framemend_close(decoder.context);
    avcodec_free_context(&decoder.codec);
    fprintf(stderr, "repaired %ld macroblocks\n", decoder.repaired);
    return fflush(stdout) != 0;
}
