/* fields FILE: each frame has the fields that libavcodec gives it, with times and with none but dts. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <framemend_av.h>
#include <libavformat/avformat.h>

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)))

enum { PICTURES = 16 };

static int64_t duration(const AVFrame *frame)
{
#if LIBAVUTIL_VERSION_MAJOR < 58
    return frame->pkt_duration;
#else
    return frame->duration;
#endif
}

static void compare(const char *path, int with_pts)
{
    AVFormatContext *input = NULL;
    CHECK(avformat_open_input(&input, path, NULL, NULL) == 0);
    const AVCodecParameters *parameters = input->streams[0]->codecpar;
    AVCodecContext *stock = avcodec_alloc_context3(avcodec_find_decoder(parameters->codec_id));
    FramemendAv *decoder;
    CHECK(avcodec_parameters_to_context(stock, parameters) == 0 && avcodec_open2(stock, NULL, NULL) == 0);
    CHECK(framemend_av_open(&decoder, parameters, NULL) == 0);

    AVFrame *theirs[PICTURES + 1], *ours[PICTURES + 1];
    for (int i = 0; i <= PICTURES; i++)
        theirs[i] = av_frame_alloc(), ours[i] = av_frame_alloc();
    AVPacket *packet = av_packet_alloc();
    int their_count = 0, our_count = 0;
    for (int more = 1; more; av_packet_unref(packet)) {
        more = av_read_frame(input, packet) >= 0;
        packet->pts = with_pts ? packet->pts : AV_NOPTS_VALUE;
        CHECK(av_packet_new_side_data(packet, AV_PKT_DATA_DISPLAYMATRIX, 9 * sizeof(int32_t)));
        CHECK(avcodec_send_packet(stock, more ? packet : NULL) == 0);
        CHECK(framemend_av_send_packet(decoder, more ? packet : NULL) == 0);
        while (their_count <= PICTURES && avcodec_receive_frame(stock, theirs[their_count]) == 0)
            their_count++;
        while (our_count <= PICTURES && framemend_av_receive_frame(decoder, ours[our_count], NULL) == 0)
            our_count++;
    }
    CHECK(their_count == PICTURES && our_count == PICTURES);
    for (int i = 0; i < PICTURES; i++) {
        const AVFrame *a = theirs[i], *b = ours[i];
        /* Without pts, libavcodec has no time for the frames that the end flushes out. */
        CHECK(a->best_effort_timestamp == b->best_effort_timestamp || a->best_effort_timestamp == AV_NOPTS_VALUE);
        CHECK(a->pts == b->pts && duration(a) == duration(b) && duration(b) > 0);
        CHECK(a->colorspace == b->colorspace && b->color_primaries == AVCOL_PRI_BT709);
        CHECK(av_frame_get_side_data(b, AV_FRAME_DATA_DISPLAYMATRIX));
    }
    for (int i = 0; i <= PICTURES; i++)
        av_frame_free(&theirs[i]), av_frame_free(&ours[i]);
    av_packet_free(&packet);
    framemend_av_close(&decoder);
    avcodec_free_context(&stock);
    avformat_close_input(&input);
}

int main(int argc, char **argv)
{
    CHECK(argc == 2);
    compare(argv[1], 1);
    compare(argv[1], 0);
    return 0;
}
